"""A whole simulated run, with the simulator's true errors beside the measured ones."""

from dataclasses import dataclass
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
from procedures.vcd.plan import VcdPlan
from procedures.vcd.result import VcdResult


@dataclass(frozen=True)
class Demonstration:
    result: RunResult
    points: list[dict[str, Any]]
    report: Path

    @property
    def within(self) -> int:
        return sum(
            abs(p["error_pct"] - p["true_error_pct"]) <= p["expanded_uncertainty_pct"] for p in self.points
        )


def points_with_truth(result: VcdResult, plan: VcdPlan, simulated: SimulatedBench) -> list[dict[str, Any]]:
    converters = {d.serial: simulated.converter(d.instrument, d.serial) for d in plan.devices}
    return [
        point
        | {
            "true_error_pct": 100
            * converters[point["device"]].true_errors(point["p_pa"], point["t_k"])["conversion_factor"]
        }
        for point in result.points
        if point["error_pct"] is not None
    ]


def run_demo(kind: str, folder: Path, seed: int, store: Store, screen: Screen) -> Demonstration:
    # Fresh templates are run, never the folder's own files: those may describe a real bench.
    with TemporaryDirectory() as scratch:
        bench, plan = write_templates(kind, Path(scratch))
        bench.write_bytes(bench.read_bytes().replace(b"\nseed = 1\n", f"\nseed = {seed}\n".encode()))
        procedure = load_procedure(plan, bench)
        if not any((folder / file.name).exists() for file in (bench, plan)):
            for file in (bench, plan):
                write_file(folder / file.name, file.read_bytes())
    with (
        surroundings_of(procedure, screen, screen.watch) as (surroundings, simulated),
    ):
        result = run_procedure(procedure, store, surroundings)
    assert simulated is not None
    assert isinstance(result, VcdResult)
    report = folder / f"{kind}-report.pdf"
    write_pdf(document_of(result), report)
    return Demonstration(result, points_with_truth(result, procedure.plan, simulated), report)
