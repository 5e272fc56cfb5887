"""Whole simulated runs, with the simulator's true values beside the measured ones."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from acquisition import Store
from acquisition.files.writing import write_file
from analysis.comparison.curves import compare_curves
from gascal.comparisons.curves import points_of_runs
from gascal.comparisons.reports.curves import curves_document
from gascal.documents.document import Document
from gascal.documents.pdf import write_pdf
from gascal.kinds.registry import document_of
from gascal.services.screen import Screen
from gascal.services.session import run_context_of
from gascal.services.templates import CHAIN, COMPARISON, bench_of, write_templates
from gascal.simulation.bench import SimulatedBench
from procedures import RunResult, result_of
from procedures.catalogue import load_procedure
from procedures.meter.result import MeterRunResult
from procedures.nozzle.result import NozzleRunResult
from procedures.procedure import Procedure
from procedures.promotion import standard_from
from procedures.running.runner import run_procedure
from procedures.vcd.approach import rises_to
from procedures.vcd.result import VcdResult

Points = list[dict[str, Any]]


@dataclass(frozen=True)
class Demonstration:
    """`stages` are the other runs: in a chain, those that made the standards for the last one."""

    result: RunResult
    points: Points
    report: Path
    stages: list[dict[str, Any]]


def deviation_pct(point: dict[str, Any]) -> float:
    """From the truth."""
    return float(
        100 * (point["cd"] / point["true_cd"] - 1)
        if "cd" in point
        else point["error_pct"] - point["true_error_pct"]
    )


def tally(points: Points) -> str:
    within = sum(abs(deviation_pct(point)) <= point["expanded_uncertainty_pct"] for point in points)
    return f"The simulated true value lies within U at {within} of {len(points)} points."


def points_with_truth(result: RunResult, plan: Any, simulated: SimulatedBench) -> Points:
    assert isinstance(result, VcdResult | MeterRunResult | NozzleRunResult)

    def truth(point: dict[str, Any]) -> dict[str, float]:
        state = point["p_pa"], point["t_k"]
        if "nozzle" in point:
            return {
                "true_cd": simulated.world.require_loop().true_cd(plan.nozzle.position, point["reynolds"])
            }
        if "meter" in point:
            position = next(meter.position for meter in plan.meters if meter.serial == point["meter"])
            error = simulated.world.require_loop().true_error(position, point["q_m3_h"] / 3600, *state)
        else:
            device = next(device for device in plan.devices if device.serial == point["device"])
            converter = simulated.converter(device.instrument, device.serial)
            rising = rises_to(plan, plan.set_points[point["number"] - 1])
            error = converter.true_errors(*state, rising=rising)["conversion_factor"]
        return {"true_error_pct": 100 * error}

    return [
        point | truth(point) for point in result.points if point.get("cd", point.get("error_pct")) is not None
    ]


def _procedures(kind: str, folder: Path, seed: int) -> list[Procedure[Any]]:
    # Fresh templates are run, never the folder's own files: those may describe a real bench.
    with TemporaryDirectory() as scratch:
        files = write_templates(kind, Path(scratch), seed)
        plans = [file for file in files if file.name.startswith("plan")]
        procedures = [load_procedure(plan, bench_of(plan)) for plan in plans]
        copies = {folder / file.relative_to(scratch): file for file in files}
        if not any(copy.exists() for copy in copies):
            for copy, file in copies.items():
                write_file(copy, file.read_bytes())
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


def _write(document: Document, report: Path, screen: Screen) -> None:
    for warning in write_pdf(document, report):
        screen.tell(warning)


def _comparison_of(runs: list[RunResult]) -> Document:
    compared = compare_curves(points_of_runs([run for run in runs if isinstance(run, MeterRunResult)]))
    return curves_document(compared, [f"run {run.run_id}" for run in runs], simulated=True)


def run_demo(kind: str, folder: Path, seed: int, store: Store, screen: Screen) -> Demonstration:
    procedures, stages = _procedures(kind, folder, seed), []
    for procedure in procedures:
        with run_context_of(procedure, screen, screen.watch) as (context, simulated):
            result = run_procedure(procedure, store, context)
        assert simulated is not None
        points = points_with_truth(result, procedure.plan, simulated)
        if procedure is procedures[-1] or result.status != "finished":
            break
        if kind == CHAIN:
            stages.append(_promoted(result, store, screen) | {"points": points})
        else:
            report = folder / f"{procedure.plan_path.stem.replace('plan', kind, 1)}-report.pdf"
            _write(document_of(result), report, screen)
            screen.tell(f"{procedure.plan_path.name}: {tally(points)} Report: {report}")
            stages.append(
                {
                    "plan": procedure.plan_path.name,
                    "run_id": result.run_id,
                    "report": str(report),
                    "points": points,
                }
            )
    report = folder / f"{kind}-report.pdf"
    if kind == COMPARISON and result.status == "finished":
        _write(document_of(result), folder / f"{kind}-a-report.pdf", screen)
        runs = [result, *(result_of(store, str(stage["run_id"])) for stage in stages)]
        _write(_comparison_of(runs), report, screen)
    else:
        _write(document_of(result), report, screen)
    return Demonstration(result, points, report, stages)
