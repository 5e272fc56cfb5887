"""What people ask of a run from outside its process, and which run they mean."""

import time
from collections.abc import Iterator
from typing import Literal

from acquisition import RunRecord, Store
from acquisition.files.toml import suggestion
from acquisition.locks import is_guarded
from acquisition.store.records import Request, RequestKind
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from procedures.results.configuration import RunConfiguration
from procedures.results.items import ItemView, PointView
from procedures.results.storage import result_of
from procedures.running.step_status import open_steps

_MOST_NAMED = 5
# A run counts as running while its guardian writes to it.
_GUARDIAN_WRITES_S = 1.0
_VALUES = {"error_pct": "error {:+.4f} %", "cd": "Cd {:.6f}", "value": "{:.6g}"}


def _step_named(record: RunRecord, point: str) -> str:
    steps = [step.name for step in RunConfiguration(record.configuration).steps]
    name = f"point {point}" if point.isdecimal() else point
    if name not in steps:
        raise InputError(f"Run {record.summary.run_id} has no '{name}'. {suggestion(name, steps)}")
    return name


def _dependants(store: Store, run_id: str) -> Iterator[str]:
    for standard in store.register.standards():
        if standard.run_id == run_id:
            yield f"the standard {standard.id} was promoted from it"
    for later in store.register.runs_linked_to(AS_FOUND, [run_id]):
        yield f"it is the as-found run of {later}"


def _in_words(item: ItemView, point: PointView) -> str:
    value = _VALUES[point.quantity].format(point.value)
    unit = point.unit if point.quantity == "value" else ""
    return " ".join(
        filter(None, (item.serial, point.name, value, unit, point.verdict and f"({point.verdict})"))
    )


def _replaced(store: Store, run_id: str, step: str) -> str:
    """The present results, so that the report can show what a repeat has replaced."""
    # A script's figure with no point may depend on any step.
    points = [(item, point) for item in result_of(store, run_id).items() for point in item.points]
    parts = [_in_words(item, x) for item, x in points if x.step in (None, step) and x.value is not None]
    for last in store.revisions(run_id)[-1:]:
        parts.append(f"revision {last.number} of the run, with the verdict {last.verdict or 'none'}")
    return "; ".join(parts)


def request(
    store: Store, run: str, kind: RequestKind, point: str = "", reason: str = "", user: str = ""
) -> Request:
    """Ask a run to pause, or to skip or repeat a point. A run that is not running does so when resumed."""
    record = store.load(run)
    summary, step, replaces = record.summary, "", ""
    if RunConfiguration(record.configuration).log:
        raise InputError(
            f"Run {summary.run_id} was imported from a log, so there is no bench to {kind} it on. "
            "`gascal reprocess --exclude` takes out a point or a lap."
        )
    if summary.status == "running when copied":
        raise InputError(f"Run {summary.run_id} was still running when it was copied. Ask this at its bench.")
    if kind == "pause":
        if summary.status != "running":
            raise InputError(
                f"Run {summary.run_id} is {summary.status}, not running. `gascal safe` makes a bench safe."
            )
    else:
        step = _step_named(record, point)
        is_open = step in open_steps(record)
        if not reason.strip():
            raise InputError(f"To {kind} a point, give --reason. It goes on the report.")
        if kind == "skip" and not is_open:
            raise InputError(
                f"'{step}' is measured or skipped already. A measured point can only be repeated."
            )
        if kind == "repeat":
            if is_open:
                raise InputError(f"'{step}' has not been measured yet, and will be in its turn.")
            if dependants := ", and ".join(_dependants(store, summary.run_id)):
                raise InputError(
                    f"Run {summary.run_id} must stay as it is, because {dependants}. Start a new run."
                )
            replaces = _replaced(store, summary.run_id, step)
    return store.add_request(summary.run_id, kind, step, reason, user, replaces)


def default_run(store: Store, command: RequestKind | Literal["resume"]) -> tuple[str, str]:
    """The run that a command without a run name means, and a remark if another could have been meant."""
    copied = store.copied_runs()  # another bench's run is taken only by name
    runs = [run for run in store.runs() if run.run_id not in copied or run.status == "running"]
    unfinished = [run for run in runs if run.status != "finished"]
    running = [run for run in runs if run.status == "running"]
    choice = unfinished if command == "resume" else (running or runs) if command == "pause" else runs
    if not choice and copied:
        raise InputError("No run that began here fits. Name a run; `gascal runs` lists them.")
    if not choice:
        raise InputError("No run in this database is unfinished. Name a run; `gascal runs` lists them.")
    chosen, remarks = choice[0], []
    if chosen != runs[0]:
        remarks.append(f"The newer run {runs[0].run_id} is {runs[0].status}.")
    if others := [f"{run.run_id} ({run.status})" for run in unfinished if run not in (chosen, runs[0])]:
        how = "Name one" if command == "resume" else "Give --run"
        older = f" and {len(others) - _MOST_NAMED} older" if len(others) > _MOST_NAMED else ""
        remarks.append(f"Also unfinished: {', '.join(others[:_MOST_NAMED])}{older}. {how} to choose it.")
    taken = f"Taking run {chosen.run_id} ({chosen.subject}, {chosen.status})."
    return chosen.run_id, " ".join([taken, *remarks]) if remarks else ""


def resumable(store: Store, run: str) -> RunRecord:
    """A finished run can go on only to repeat a point, or to get a result that was never stored."""
    record = store.load(run)
    run_id = record.summary.run_id
    running = record.summary.status == "running"
    if running and is_guarded(RunConfiguration(record.configuration).bench_path, ()):
        time.sleep(_GUARDIAN_WRITES_S)
        record = store.load(run_id)
    if record.summary.status == "running":
        raise InputError(f"Run {run_id} is running in another process. `gascal pause` stops it.")
    if record.summary.status == "finished" and store.evaluation(run_id) is not None:
        raise InputError(f"Run {run_id} is finished. To measure a point again, use `gascal repeat` first.")
    return record
