"""Whole simulated runs, with the simulator's true errors beside the measured ones."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from acquisition import Store
from gascal.cli.screen import Screen
from gascal.reports.catalogue import document_of
from gascal.reports.pdf import write_pdf
from gascal.session import surroundings_of
from gascal.simulation.bench import SimulatedBench
from gascal.templates import write_templates
from gascal.writing import write_file
from procedures import RunResult, load_procedure, run_procedure
from procedures.meter.promotion import standard_from
from procedures.meter.result import MeterRunResult
from procedures.vcd.result import VcdResult


@dataclass(frozen=True)
class Demonstration:
    """`stages` are the runs that made the standards for the last one."""

    result: RunResult
    points: list[dict[str, Any]]
    report: Path
    stages: list[dict[str, Any]]

    @property
    def within(self) -> int:
        return sum(
            abs(p["error_pct"] - p["true_error_pct"]) <= p["expanded_uncertainty_pct"] for p in self.points
        )


def points_with_truth(result: RunResult, plan: Any, simulated: SimulatedBench) -> list[dict[str, Any]]:
    assert isinstance(result, VcdResult | MeterRunResult)

    def truth(point: dict[str, Any]) -> float:
        state = point["p_pa"], point["t_k"]
        if "meter" in point:
            position = next(meter.position for meter in plan.meters if meter.serial == point["meter"])
            assert simulated.world.loop is not None
            return simulated.world.loop.true_error(position, point["q_m3_h"] / 3600, *state)
        device = next(device for device in plan.devices if device.serial == point["device"])
        return simulated.converter(device.instrument, device.serial).true_errors(*state)["conversion_factor"]

    return [
        point | {"true_error_pct": 100 * truth(point)}
        for point in result.points
        if point["error_pct"] is not None
    ]


def run_demo(kind: str, folder: Path, seed: int, store: Store, screen: Screen) -> Demonstration:
    # Fresh templates are run, never the folder's own files: those may describe a real bench.
    with TemporaryDirectory() as scratch:
        files = write_templates(kind, Path(scratch), seed)
        procedures = [
            load_procedure(plan, bench) for bench, plan in zip(files[::2], files[1::2], strict=True)
        ]
        copies = {folder / file.relative_to(scratch): file for file in files}
        if not any(copy.exists() for copy in copies):
            for copy, file in copies.items():
                write_file(copy, file.read_bytes())

    stages = []
    for procedure in procedures:
        with surroundings_of(procedure, screen, screen.watch) as (surroundings, simulated):
            result = run_procedure(procedure, store, surroundings)
        assert simulated is not None
        points = points_with_truth(result, procedure.plan, simulated)
        if procedure is procedures[-1] or result.status != "finished":
            break
        now = datetime.now(UTC)
        standard = standard_from(
            store.load(result.run_id), (now + timedelta(days=365)).date(), reason="Demonstration"
        )
        store.register.add(standard, now.timestamp())
        screen.tell(
            f"Stage {standard.stage}: {standard.serial} is a standard, with U = "
            f"{standard.expanded_uncertainty_pct:.3f} %."
        )
        summary = standard.model_dump(
            mode="json", include={"id", "serial", "stage", "run_id", "expanded_uncertainty_pct"}
        )
        stages.append(summary | {"points": points})
    report = folder / f"{kind}-report.pdf"
    write_pdf(document_of(result), report)
    return Demonstration(result, points, report, stages)
