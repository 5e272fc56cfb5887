"""How the holder of a bench keeps its state up to date. Nothing here raises for a file that fails."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from acquisition.bench.bench import Bench, is_simulated
from acquisition.state.folder import file_of, read_all, state_folder, write_note, write_record
from acquisition.state.records import BenchId, Holder, HolderNote, LastSafeState, OpenStep, SafetyRecord, Use
from acquisition.state.status import BenchStatus, holder_in_words, records_for, status_of
from acquisition.store.runs.audit import login_name

_ADVICE = {
    "run": "Let it finish, or stop it with `gascal pause` or Ctrl-C.",
    "watch": "Close that page, and try again after 10 s.",
    "monitor": "Stop it with Ctrl-C.",
    "other": "Let it finish, or stop it with `gascal pause` or Ctrl-C.",
}


def bench_id(bench: Bench, connections: Sequence[str] = ()) -> BenchId:
    file = bench.file
    stated = [entry.connection for entry in file.instruments.values()]
    lines = [each for each in connections or stated if not is_simulated(each)]
    found = BenchId.of(bench.path, file.name, lines, file.simulation is not None)
    return found.model_copy(update={"starts_afresh": found.simulated and all(map(is_simulated, stated))})


def in_use_refusal(bench: BenchId, name: str) -> str:
    """`name` is the file or the line that was found locked."""
    holder = status_of(bench).holder or Holder(use="other")
    who = "" if holder == Holder(use="other") else f": {holder_in_words(holder)}"
    return f"{name} is in use by another gascal process{who}. {_ADVICE.get(holder.use, 'Let it finish.')}"


class StateKeeper:
    """`tell` gets the warning that the state cannot be stored."""

    def __init__(self, bench: BenchId, use: Use, tell: Callable[[str], None]) -> None:
        self.bench = bench
        self.holder = Holder(use=use, user=login_name(), process=os.getpid())
        self._tell = tell
        self._noted = False
        self._closable: Sequence[OpenStep] | None = None

    def status(self) -> BenchStatus:
        return status_of(self.bench, held_here=True)

    @contextmanager
    def holding(self, *, exclusive: bool) -> Iterator[None]:
        """Without a lock, a run may start meanwhile. Then its note and its open steps must stay."""
        self._noted = exclusive
        self._closable = None if exclusive else self.status().unconfirmed
        self._note(since_at=time.time())
        try:
            yield
        finally:
            if self._noted:
                with suppress(OSError):
                    file_of(HolderNote, self.bench).unlink()
            self._noted = False

    def _note(self, **news: object) -> None:
        self.holder = self.holder.model_copy(update=news)
        if self._noted:
            write_note(HolderNote(bench=self.bench, holder=self.holder))

    def name_run(self, run_id: str, items: str = "") -> None:
        self._note(run_id=run_id, items=items)

    def reached_simulator(self) -> None:
        self.bench = self.bench.model_copy(update={"simulated": True})

    def open_steps(self, steps: Sequence[OpenStep]) -> None:
        """Call this before anything moves."""
        self._update(steps, (), None, whole=False)

    def note_safe_state(
        self,
        confirmed: Sequence[OpenStep],
        unconfirmed: Sequence[OpenStep],
        shown: Sequence[dict[str, str]],
        *,
        whole: bool,
    ) -> None:
        """It closes only the steps that it took. A `whole` one also closes those about the whole bench."""
        last = LastSafeState(ended_at=time.time(), by=self.holder, steps=tuple(shown))
        self._update(unconfirmed, confirmed, last, whole=whole)

    def _update(
        self,
        opened: Sequence[OpenStep],
        closed: Sequence[OpenStep],
        last: LastSafeState | None,
        *,
        whole: bool,
    ) -> None:
        if self.bench.starts_afresh or not (opened or closed or whole):
            return
        stored, path, now = read_all(SafetyRecord), file_of(SafetyRecord, self.bench), time.time()
        records = records_for(self.bench, stored)
        own = next((x for x in records if x.bench.path == self.bench.path), SafetyRecord(bench=self.bench))

        def still_open(record: SafetyRecord) -> list[OpenStep]:
            ours, same_file = record.concerning(self.bench), record is own
            return [
                step
                for step in record.unconfirmed
                if step not in ours
                or (self._closable is not None and step not in self._closable)
                or not (
                    any(step.is_same(each, in_same_file=same_file) for each in (*opened, *closed))
                    if step.role
                    else whole
                )
            ]

        left = [*still_open(own), *(step.model_copy(update={"since_at": now}) for step in opened)]
        if path in stored and stored[path] is None and not whole:  # what the damaged file held is still open
            left += [step for step in self.status().unconfirmed if not step.role]
        changes = {"bench": self.bench, "changed_at": now, "unconfirmed": tuple(left), "last": last}
        try:
            write_record(own.model_copy(update=changes | ({"all_safe_at": now} if whole else {})))
            for other in records:
                if other is not own and (rest := tuple(still_open(other))) != other.unconfirmed:
                    write_record(other.model_copy(update={"unconfirmed": rest, "changed_at": now}))
        except OSError as error:
            if opened:
                with suppress(OSError):  # this works on a full disk, and an empty file reads as not confirmed
                    path.write_bytes(b"")
            cause = error.strerror or error
            self._tell(
                f"Warning: the bench's state cannot be stored in {state_folder()} ({cause}), "
                "so `gascal status` and the console may be wrong. Check that folder's rights and its disk."
            )
