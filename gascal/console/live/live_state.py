"""What a bench's thread posts and any number of pages read. Nothing here ever waits for a page."""

import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from acquisition.bench.bench import Bench
from acquisition.instruments.monitoring import LiveValue, live_values
from acquisition.instruments.safety import SafeStep
from acquisition.instruments.scans import Address, Scan
from acquisition.state.status import BenchStatus
from analysis.units import Kind, find_unit, format_quantity
from drivers import Identity, NoReading, Reading
from gascal.console.live.instruments import instrument_states
from gascal.console.live.snapshot import (
    BenchState,
    BenchSummary,
    ChannelState,
    Message,
    Phase,
    Question,
    Readout,
    RunState,
    StepState,
)
from gascal.console.live.traces import Trace, TracePart
from procedures.running.progress import Listener, Progress, Sample, Step

_MESSAGES_KEPT = 50
_DECIMALS = {Kind.PRESSURE: 4, Kind.TEMPERATURE: 3}


def _source(instrument: str, channel: str) -> tuple[str, str]:
    """A counter's pulses and time are shown as one value."""
    return instrument, channel.partition(".")[0]


def _readout(sample: Sample, read_at: float, step: Step | None, current: Step | None) -> Readout:
    """A value typed at the last point says nothing about this one's set-point."""
    unit, band = find_unit(sample.kind.customary, sample.kind), sample.band if step == current else None
    value, aim = unit.from_si(sample.value), ""
    if band:
        spread = format_quantity(band.tolerance, sample.kind.difference, 2)
        aim = f"{format_quantity(band.set_point, sample.kind, 5)} ± {spread}"
    return Readout(
        label=sample.label,
        shown=f"{value:.{_DECIMALS.get(sample.kind, 2)}f}".replace("-", "−"),
        unit=unit.symbol,
        set_point=aim,
        within=abs(sample.value - band.set_point) <= band.tolerance if band else None,
        read_at=read_at,
        earlier_step=step.name if step and step != current else "",
    )


def _steps(progress: Progress, running: bool) -> Iterator[StepState]:
    for step in progress.steps:
        state = "skipped" if step.name in progress.skipped else "pending"
        state = "done" if step.name in progress.finished else state
        state = "current" if running and step == progress.current else state
        yield StepState.model_validate({"name": step.name, "label": step.label, "state": state})


class LiveState(Listener):
    """`version` rises with every change. Change the attributes only while `changing`."""

    def __init__(self, bench_id: str) -> None:
        self.id = bench_id
        self.version = 0
        self.bench: Bench | None = None
        self.problems: Sequence[str] = ()
        self.phase: Phase = "idle"
        self.run: RunState | None = None
        self.progress: Progress | None = None
        self.question: Question | None = None
        self.safe_state: Sequence[SafeStep] = ()
        self.faults: Mapping[str, str] = {}
        self._secured_at: float | None = None
        self._stored: BenchStatus | None = None
        self._lock = threading.RLock()
        self._messages: deque[Message] = deque(maxlen=_MESSAGES_KEPT)
        self._identities: Mapping[str, Identity] = {}
        self._results: dict[Address, Reading | NoReading] = {}
        self._looked: list[LiveValue] = []
        self._read_at: dict[tuple[str, str], float] = {}
        self._samples: dict[str, tuple[Sample, float, Step | None]] = {}
        self._traces: dict[str, Trace] = {}

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self._lock:
            yield
            self.version += 1

    def show_bench(self, bench: Bench | None, problems: Sequence[str] = ()) -> None:
        with self.changing():
            self.bench, self.problems = bench, problems

    def enter(self, phase: Phase) -> None:
        """Readings and identities belong to the job that took them."""
        with self.changing():
            self.phase, self.faults, self._results, self._looked, self._identities = phase, {}, {}, [], {}

    def forget_run(self) -> None:
        with self.changing():
            self.run, self.progress, self._samples, self._traces = None, None, {}, {}
            self._messages.clear()

    def begin_run(self, subject: str, run_id: str = "") -> None:
        """One that is resumed keeps its plots and messages."""
        with self.changing():
            if not (run_id and self.run and self.run.run_id == run_id):
                self.forget_run()
            self.run, self.progress, self._samples = RunState(run_id=run_id, subject=subject), None, {}

    def ended_run(self) -> RunState | None:
        with self._lock:
            return None if self.phase in ("running", "stopping") else self.run

    def update_run(self, **changes: Any) -> None:
        with self.changing():
            self.run = self.run and self.run.model_copy(update=changes)

    def say(self, text: str) -> None:
        with self.changing():
            self._messages.append(Message(said_at=time.time(), text=text))

    def connected(self, identities: Mapping[str, Identity]) -> None:
        with self.changing():
            self._identities = dict(identities)

    def scanned(self, scan: Scan) -> None:
        with self.changing():
            self._results |= scan.results
            now = time.time()
            self._read_at |= {_source(*address): now for address in scan.results}

    def looked(self, values: Sequence[LiveValue]) -> None:
        with self.changing():
            self._looked, now = list(values), time.time()
            self._read_at |= {_source(each.instrument, each.channel): now for each in values}

    def sampled(self, sample: Sample) -> None:
        with self.changing():
            step = self.progress.current if self.progress else None
            self._samples[sample.label] = sample, time.time(), step
            if sample.label not in self._traces:
                self._traces[sample.label] = Trace(sample)
            self._traces[sample.label].add(sample)

    def secured(self, steps: Sequence[SafeStep]) -> None:
        with self.changing():
            self.safe_state, self._secured_at = steps, time.time() if steps else None

    def show_stored(self, status: BenchStatus) -> None:
        with self._lock:
            if status != self._stored:
                if self.bench and self._held_elsewhere() and status.holder is None:
                    self.problems = ()  # a watch was refused, and that no longer holds
                self._stored, self.version = status, self.version + 1

    def _held_elsewhere(self) -> bool:
        holder = self._stored.holder if self._stored else None
        if holder is None:
            return False
        ours = holder.process == os.getpid() or holder.use == "other"
        return not (ours and self.phase != "idle")

    def _last_safe_state(self) -> tuple[list[SafeStep], float | None]:
        """The stored one. This console's own counts where nothing is stored, or where it failed since."""
        stored, own = self._stored, list(self.safe_state)
        in_a_run = self.phase in ("running", "stopping") and self.progress is not None and not own
        if in_a_run or (self._held_elsewhere() and not (stored and stored.needs_attention)):
            return [], None
        if stored is None or (stored.changed_at is None and not stored.unconfirmed):
            return own, self._secured_at
        last, changed_at = stored.last_safe_state, stored.changed_at or 0.0
        steps = [SafeStep.model_validate(each) for each in last.steps] if last else []
        steps += [
            SafeStep(action=each.action, instrument=each.instrument, outcome="unconfirmed", cause=each.cause)
            for each in stored.unconfirmed
        ]
        if self._secured_at is None or self._secured_at < changed_at:
            return steps, changed_at or None
        taken = {step.action for step in own}
        return [*own, *(x for x in steps if x.unconfirmed and x.action not in taken)], self._secured_at

    def _shown_as(self, unsafe: bool) -> str:
        if self.phase in ("running", "stopping", "making safe") and not self._held_elsewhere():
            return self.phase
        if unsafe:
            return "not confirmed safe"
        return self._stored.state if self._stored and self._held_elsewhere() else self.phase

    def traces(self, sent: dict[str, tuple[int, int]]) -> list[TracePart]:
        with self._lock:
            return [part for trace in self._traces.values() if (part := trace.part(sent))]

    def summary(self) -> BenchSummary:
        with self._lock:
            file, run = self.bench and self.bench.file, self.run
            simulated = bool(file and file.simulation is not None)
            steps, _ = self._last_safe_state()
            unsafe = any(step.unconfirmed for step in steps)
            return BenchSummary(
                id=self.id,
                name=file.name if file else self.id,
                simulated=simulated or bool(self.progress and self.progress.simulated),
                phase=self.phase,
                run_id=run.run_id if run else "",
                subject=run.subject if run else "",
                activity=run.activity if run else "",
                awaits_answer=self.question is not None,
                made_safe=bool(steps) and not unsafe,
                unsafe=unsafe,
                held_elsewhere=self._held_elsewhere(),
                shown_as=self._shown_as(unsafe),
                bench_state=self._stored,
                problems=list(self.problems),
            )

    def state(self) -> BenchState:
        with self._lock:
            summary, bench, run, progress = self.summary(), self.bench, self.run, self.progress
            results, values, read_at = dict(self._results), list(self._looked), dict(self._read_at)
            samples, known = list(self._samples.values()), (self._identities, self.faults)
            rest: dict[str, Any] = {"question": self.question, "messages": list(self._messages)}
            rest["safe_state"], rest["safe_state_at"] = self._last_safe_state()
        held = summary.phase != "idle"
        values += live_values(bench, results) if bench else ()
        channels = [
            ChannelState(**dict(each), read_at=read_at[_source(each.instrument, each.channel)])
            for each in values
        ]
        if run and progress:
            run = run.model_copy(update={"steps": list(_steps(progress, run.status == "running"))})
        return BenchState(
            **dict(summary),
            instruments=list(instrument_states(bench, held, *known, channels)) if bench else [],
            readouts=[_readout(*each, progress.current if progress else None) for each in samples],
            run=run,
            **rest,
        )
