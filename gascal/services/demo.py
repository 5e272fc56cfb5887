"""Whole simulated runs, with the simulator's true values beside the measured ones."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from acquisition import Store
from acquisition.command_line import command_line, database_flag
from acquisition.files.access import scratch_folder
from acquisition.files.toml import read_text
from acquisition.files.writing import write_files
from analysis import InputError
from gascal.documents.document import Document
from gascal.documents.pdf import write_pdf
from gascal.kinds.default import demo as default
from gascal.kinds.default.template import bench_of
from gascal.kinds.registry import document_of, kind_of
from gascal.reports.run_tables import point_record
from gascal.services.screen import Screen
from gascal.services.session import run_context_of
from gascal.services.templates import plans_among, template_named, write_templates
from gascal.simulation.bench import SimulatedBench
from procedures import RunResult, result_of
from procedures.catalogue import load_procedure
from procedures.procedure import Procedure
from procedures.promotion import standard_from
from procedures.running.runner import run_procedure

Points = list[dict[str, Any]]


@dataclass(frozen=True)
class Demonstration:
    """`stages` are the other runs: in a chain, those that made the standards for the last one."""

    result: RunResult
    points: Points
    report: Path
    stages: list[dict[str, Any]]


def deviation_pct(point: dict[str, Any]) -> float:
    """Of a Cd or an error, from the truth."""
    if "true_cd" in point:
        return float(100 * (point["cd"] / point["true_cd"] - 1))
    return float(point["error_pct"] - point["true_error_pct"])


def _is_within_u(point: dict[str, Any]) -> bool:
    if "true_value" in point:
        return bool(abs(point["value"] - point["true_value"]) <= (point["expanded_uncertainty"] or 0.0))
    return abs(deviation_pct(point)) <= (point["expanded_uncertainty_pct"] or 0.0)


def tally(points: Points) -> str:
    if not points:
        return "This kind of test gives no simulated true values, so the results are not compared with any."
    within = sum(map(_is_within_u, points))
    return f"The simulated true value lies within U at {within} of {len(points)} points."


def points_with_truth(result: RunResult, plan: Any, simulated: SimulatedBench) -> Points:
    """Those that have both a result and a true value."""
    kind = kind_of(result.procedure)
    true_value, item_key = kind.part(default.true_value), kind.text("ITEM", "item").replace(" ", "_")
    return [
        {item_key: item.serial} | point_record(point) | {f"true_{point.quantity}": true}
        for item in result.items()
        for point in item.points
        if point.value is not None and (true := true_value(plan, item, point, simulated)) is not None
    ]


def _procedures(kind: str, folder: Path, seed: int) -> list[Procedure[Any]]:
    # Fresh templates are run, never the folder's own files: those may describe a real bench.
    with scratch_folder() as scratch:
        files = write_templates(kind, scratch, seed)
        procedures = [load_procedure(plan, bench_of(plan)) for plan in plans_among(files)]
        if any(procedure.bench.file.simulation is None for procedure in procedures):
            raise InputError(
                f"The bench of the template '{kind}' has no [simulation] table, and a demo runs only on "
                f"simulators. Use `gascal init {kind} DIR`."
            )
        copies = {folder / file.relative_to(scratch): file for file in files}
        if not any(copy.exists() for copy in copies):
            write_files({copy: read_text(file).encode() for copy, file in copies.items()})
    # The one to be shown comes last: the end of a chain, or else plan.toml.
    return sorted(procedures, key=lambda procedure: procedure.plan_path.name == "plan.toml")


def _promoted(result: RunResult, store: Store, screen: Screen) -> dict[str, Any]:
    now = datetime.now(UTC)
    standard = standard_from(
        store.load(result.run_id), (now + timedelta(days=365)).date(), reason="Demonstration"
    )
    store.register.add(standard)
    screen.tell(
        f"Stage {standard.stage}: {standard.serial} is a standard, with U = "
        f"{standard.expanded_uncertainty_pct:.3f} %."
    )
    return standard.model_dump(
        mode="json", include={"id", "serial", "stage", "run_id", "expanded_uncertainty_pct"}
    )


class _Reports:
    """One that cannot be written stops no further run. `problems` say how to get it."""

    def __init__(self, store: Store, screen: Screen) -> None:
        self._store, self._screen = store, screen
        self.problems: list[str] = []

    def write(self, document: Document, path: Path, run_id: str | None) -> bool:
        """`run_id` is None for a report on several runs."""
        try:
            for warning in write_pdf(document, path):
                self._screen.tell(warning)
        except InputError as error:
            fix = "Its runs are stored. Only the demo writes this report, so run it again with the same seed."
            if run_id:
                command = command_line("report", run_id, "--out", path, *database_flag(self._store.location))
                fix = f"Run {run_id} is stored. `{command}` writes its report."
            self.problems += [*error.problems, fix]
            return False
        return True


def run_demo(kind: str, folder: Path, seed: int, store: Store, screen: Screen) -> Demonstration:
    part = template_named(kind).kind.part
    procedures, stages = _procedures(kind, folder, seed), []
    reports = _Reports(store, screen)
    for procedure in procedures:
        with run_context_of(procedure, screen, screen.watch) as (context, simulated):
            result = run_procedure(procedure, store, context)
        assert simulated is not None
        points = points_with_truth(result, procedure.plan, simulated)
        if procedure is procedures[-1] or result.status != "finished":
            break
        if part(default.is_chain)(kind):
            stages.append(_promoted(result, store, screen) | {"points": points})
        else:
            report = folder / f"{procedure.plan_path.stem.replace('plan', kind, 1)}-report.pdf"
            where = f" Report: {report}" if reports.write(document_of(result), report, result.run_id) else ""
            screen.tell(f"{procedure.plan_path.name}: {tally(points)}{where}")
            stage = {"plan": procedure.plan_path.name, "run_id": result.run_id, "report": str(report)}
            stages.append(stage | {"points": points})
    report = folder / f"{kind}-report.pdf"
    document = document_of(result)
    runs = [result, *(result_of(store, str(stage["run_id"])) for stage in stages)]
    if result.status == "finished" and (joint := part(default.joint_document)(kind, runs)):
        reports.write(document, folder / f"{kind}-a-report.pdf", result.run_id)
        reports.write(joint, report, None)
    else:
        reports.write(document, report, result.run_id)
    if reports.problems:
        raise InputError(*reports.problems)
    return Demonstration(result, points, report, stages)
