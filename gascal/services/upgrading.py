"""What this version of gascal changes in the records that an earlier one stored, and what is then to do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal

from pydantic import computed_field

from acquisition import Store
from acquisition.command_line import command_line
from acquisition.store.runs.links import USED_STANDARD
from analysis.results import Result
from gascal.certificates import list_certificates
from gascal.services.reprocessing import reprocess_runs
from procedures import Corrections, Reprocessed
from procedures.reprocessing.curve_shifts import CurveShift
from procedures.reprocessing.revising import STILL_OPEN
from procedures.reprocessing.standards import chain_of, earlier_standards, wrong_curves
from procedures.results.configuration import RunConfiguration


class BenchKey(Result):
    """Where a bench file named a standard by its id, when a run was made with it."""

    file: str
    key: str


class ReplacedStandard(Result):
    """`shift` is None where only its ancestry is new. `runs` used it directly."""

    id: str
    replaced_by: str
    run_id: str
    shift: CurveShift | None
    runs: tuple[str, ...]
    named_in: tuple[BenchKey, ...]


class DueAmendment(Result):
    number: str
    item: str
    customer: str
    run_id: str


class Unchecked(Result):
    kind: Literal["run", "standard"]
    id: str
    reason: str


class WrongStandard(Result):
    """Some of the runs rest on it, but its own run was not among them."""

    id: str
    run_id: str
    fault: str


class Upgrade(Result):
    """Unless it is `applied`, nothing was stored, and all of it says what would happen."""

    applied: bool
    runs: tuple[Reprocessed, ...]
    standards: tuple[ReplacedStandard, ...]
    certificates: tuple[DueAmendment, ...]
    unchecked: tuple[Unchecked, ...]
    wrong_standards: tuple[WrongStandard, ...]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def counts(self) -> dict[str, int]:
        outcomes = [each.outcome for each in self.runs]
        return {name: outcomes.count(name) for name in ("revised", "unchanged", "failed")}


def _named_in(store: Store, runs: Sequence[str], ids: set[str]) -> Iterator[BenchKey]:
    for run in runs:
        configuration = RunConfiguration(store.configuration(run))
        bench, file = configuration.bench, configuration.bench_path
        for name in configuration.standards:
            entry = bench.standards.get(name) or bench.nozzles.get(name)
            if entry and entry.curve in ids:
                yield BenchKey(file=str(file), key=f"{bench.key_of(name)}.curve")


def _replaced(store: Store, report: Reprocessed) -> Iterator[ReplacedStandard]:
    shifts = {each.item: each for each in report.standard_shifts}
    for old, new in report.standards.items():
        runs = store.register.runs_linked_to(USED_STANDARD, [old])
        yield ReplacedStandard(
            id=old,
            replaced_by=new,
            run_id=report.run_id,
            shift=shifts.get(old),
            runs=tuple(runs),
            named_in=tuple(dict.fromkeys(_named_in(store, runs, {old, new}))),
        )


def _due_amendments(
    store: Store, reports: Mapping[str, Reprocessed], applied: bool
) -> Iterator[DueAmendment]:
    for each in list_certificates(store):
        sources = [reports[x.run_id] for x in (each, each.as_found) if x and x.run_id in reports]
        foreseen = not applied and any(each.item in report.changed_items for report in sources)
        if sources and (each.state == "outdated" or (each.state == "valid" and foreseen)):
            yield DueAmendment.model_validate(each, from_attributes=True)


def _unchecked_runs(store: Store, reports: Sequence[Reprocessed]) -> Iterator[Unchecked]:
    """These say nothing about the upgrade, so they do not count as failures."""
    failed = {each.run_id: each for each in reports if each.outcome == "failed"}
    for run in store.summaries(failed):
        if run.status in STILL_OPEN:
            yield Unchecked(kind="run", id=run.run_id, reason=STILL_OPEN[run.status])
        elif run.procedure.lower().endswith(".py"):
            fix = command_line("reprocess", run.run_id, "--script", run.procedure, "--dry-run")
            yield Unchecked(
                kind="run", id=run.run_id, reason=f"Only its script can evaluate it. Use `{fix}`."
            )


def _unchecked_standards(store: Store) -> Iterator[Unchecked]:
    for each in earlier_standards(store)[1]:
        reason = f"Its run {each.run_id} is not in this database. Pull or import that run."
        yield Unchecked(kind="standard", id=each.id, reason=reason)


def _wrong_standards(store: Store, runs: set[str]) -> Iterator[WrongStandard]:
    others = {each.id for each in earlier_standards(store)[0] if each.run_id not in runs}
    ids = others & {each for run in (runs if others else ()) for each in chain_of(store, run)}
    for each, fault in wrong_curves(store, ids):
        yield WrongStandard(id=each.id, run_id=str(each.run_id), fault=fault)


def upgrade_records(
    store: Store,
    runs: Sequence[str],
    reason: str,
    *,
    apply: bool,
    override: str = "",
    workers: int | None = 1,
    progress: Callable[[Reprocessed, int, int], None] = lambda report, done, total: None,
) -> Upgrade:
    """Of these runs, and of all that rest on them."""
    corrections = Corrections(reason, override=override)
    reports, _ = reprocess_runs(
        store, runs, corrections, downstream=True, dry_run=not apply, workers=workers, progress=progress
    )
    unchecked = [*_unchecked_runs(store, reports), *_unchecked_standards(store)]
    left_out = {each.id for each in unchecked}
    checked = {x.run_id: x for x in sorted(reports, key=lambda x: x.run_id) if x.run_id not in left_out}
    return Upgrade(
        applied=apply,
        runs=tuple(checked.values()),
        standards=tuple(each for report in checked.values() for each in _replaced(store, report)),
        certificates=tuple(_due_amendments(store, checked, apply)),
        unchecked=tuple(unchecked),
        wrong_standards=tuple(_wrong_standards(store, {each.run_id for each in reports})),
    )
