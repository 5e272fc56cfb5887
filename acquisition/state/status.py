"""A bench's state, from its stored records and its locks. Reading it needs no lock and no instrument."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from acquisition.locks import is_guarded, is_held
from acquisition.state.folder import file_of, read_all
from acquisition.state.records import BenchId, Holder, HolderNote, LastSafeState, OpenStep, SafetyRecord
from analysis.results import Result

State = Literal["in use", "being made safe", "not confirmed safe", "safe", "unknown"]
Records = Mapping[Path, SafetyRecord | None]
_USES = {
    "run": "a run",
    "check": "a check",
    "monitor": "`gascal monitor`",
    "watch": "a console's Instruments page",
    "safe": "`gascal safe` or a console",
    "guardian": "the guardian of a run",
    "other": "another gascal process",
}


def local_time(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC).astimezone():%Y-%m-%d %H:%M:%S}"


def holder_in_words(holder: Holder, *, since: bool = True) -> str:
    who = _USES[holder.use]
    if holder.run_id:
        who = f"{'the guardian of ' * (holder.use == 'guardian')}run {holder.run_id}"
    who += f" of {holder.items}" if holder.items else ""
    if holder.since_at is None:
        return who
    when = f", since {local_time(holder.since_at)}" if since else ""
    return f"{who} (user {holder.user}, process {holder.process}{when})"


def steps_in_words(steps: Sequence[OpenStep]) -> str:
    """Those with one cause are named together."""
    causes: dict[str, list[str]] = {}
    for step in steps:
        causes.setdefault(step.cause, []).append(step.action + f" ({step.instrument})" * bool(step.role))
    return " ".join(f"{'; '.join(actions)}. {cause}".strip() for cause, actions in causes.items())


class BenchStatus(Result):
    """`state` is "unknown" where nothing is stored. `safe_at` and `safe_by` are set only if it is "safe"."""

    bench: str
    name: str
    simulated: bool
    state: State
    text: str
    holder: Holder | None
    unconfirmed: tuple[OpenStep, ...]
    safe_at: float | None
    safe_by: Holder | None
    last_safe_state: LastSafeState | None
    changed_at: float | None

    @property
    def needs_attention(self) -> bool:
        return self.state == "not confirmed safe"


def _state(
    holder: Holder | None, unconfirmed: list[OpenStep], last: LastSafeState | None
) -> tuple[State, str]:
    if holder and holder.use in ("safe", "guardian"):
        return "being made safe", f"The bench is being made safe by {holder_in_words(holder)}."
    used = f"The bench is in use by {holder_in_words(holder)}." if holder else ""
    # A run's own steps are open until it ends. Whoever only reads must not hide those of an earlier run.
    if unconfirmed and not (holder and holder.use == "run"):
        since = local_time(min(step.since_at for step in unconfirmed))
        text = f"The bench is NOT confirmed safe, since {since}: {steps_in_words(unconfirmed)} {used}"
        return "not confirmed safe", text.strip()
    if holder:
        return "in use", used
    if last:
        by = holder_in_words(last.by, since=False)
        return "safe", f"The bench was confirmed safe at {local_time(last.ended_at)}, by {by}."
    return "unknown", "The bench is not in use. No safe state of it is stored on this computer."


def _holder(bench: BenchId) -> Holder | None:
    try:
        return _holder_by_locks(bench)
    except OSError:  # a lock that cannot be looked at cannot be taken either, and that refusal says why
        return Holder(use="other")


def _holder_by_locks(bench: BenchId) -> Holder | None:
    for note in read_all(HolderNote).values():
        if note and (note.bench.path == bench.path or note.bench.shares_a_line(bench)):
            holds = is_guarded if note.holder.use == "guardian" else is_held
            if holds(Path(note.bench.path), ()):
                return note.holder
    if is_held(Path(bench.path), bench.lines):
        return Holder(use="other")
    # A guardian's lock is held throughout its run, so it counts only where the runner's is free.
    return Holder(use="guardian") if is_guarded(Path(bench.path), bench.lines) else None


def _changed_at(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0.0


def _unreadable(path: Path) -> OpenStep:
    cause = f"The stored state {path} cannot be read."
    return OpenStep(action="Make the whole bench safe", cause=cause, since_at=_changed_at(path))


def records_for(bench: BenchId, records: Records) -> list[SafetyRecord]:
    """Without that of an earlier simulator, which was served from the same file on other ports."""
    found = [record for record in records.values() if record]
    return [x for x in found if not (x.bench.simulated and bench.lines) or x.bench.shares_a_line(bench)]


def _status(bench: BenchId, records: Records, holder: Holder | None) -> BenchStatus:
    readable = records_for(bench, records)
    unconfirmed = [step for record in readable for step in record.concerning(bench)]
    own = [record for record in readable if record.bench.is_same(bench)]
    last = max((each.last for each in own if each.last), key=lambda last: last.ended_at, default=None)
    # A damaged file may be of a copy of this bench file, so it counts unless the bench was made safe later.
    cleared_at = max((each.all_safe_at for each in own), default=-math.inf)
    for path in (path for path, record in records.items() if record is None):
        if path == file_of(SafetyRecord, bench) or _changed_at(path) >= cleared_at:
            unconfirmed.append(_unreadable(path))
    state, text = _state(holder, unconfirmed, last)
    safe = last if state == "safe" else None
    return BenchStatus(
        bench=bench.path,
        name=bench.name,
        simulated=bench.simulated,
        state=state,
        text=text,
        holder=holder,
        unconfirmed=tuple(unconfirmed),
        safe_at=safe.ended_at if safe else None,
        safe_by=safe.by if safe else None,
        last_safe_state=last,
        changed_at=max((each.changed_at for each in own), default=None),
    )


def status_of(bench: BenchId, *, held_here: bool = False) -> BenchStatus:
    """Whoever holds the bench asks with `held_here`, and gets its state as if it were free."""
    holder = None if held_here else _holder(bench)
    if bench.starts_afresh:
        status = _status(bench, {}, holder)
        afresh = "The bench is not in use. It is simulated, and starts afresh with each command."
        return status if holder else status.model_copy(update={"text": afresh})
    return _status(bench, read_all(SafetyRecord), holder)


def busy_or_unconfirmed() -> list[BenchStatus]:
    """Every bench of this computer that is in use or not confirmed safe."""
    records = read_all(SafetyRecord)
    benches = {each.bench.path: each.bench for each in records.values() if each and each.unconfirmed}
    for note in filter(None, read_all(HolderNote).values()):
        if _holder(note.bench) == note.holder:
            benches[note.bench.path] = note.bench
    named = {file_of(SafetyRecord, bench) for bench in benches.values()}
    damaged = [path for path, record in records.items() if record is None and path not in named]
    found = [*map(status_of, benches.values())]
    found += [_status(BenchId(path="", name="Unknown bench"), {path: None}, None) for path in damaged]
    return [each for each in found if each.state not in ("safe", "unknown")]
