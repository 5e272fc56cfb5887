"""What the reports of meters and of nozzles say alike."""

from collections.abc import Sequence
from itertools import groupby

from analysis.gas.composition import is_air
from gascal.documents.document import Facts, Paragraph, Section, paragraphs
from gascal.reports.run import room_facts
from procedures import RunResult
from procedures.flow.result import LoopLap, MonteCarloCheck
from procedures.meter.result import MeterRunResult
from procedures.nozzle.result import NozzleRunResult

LINE_PACK = {
    "correct": "corrected from the measured changes",
    "uncertainty": "not corrected; in the budget by the drift limits",
}


def _laps_by_item(result: RunResult) -> dict[str, Sequence[LoopLap]]:
    if isinstance(result, NozzleRunResult):
        return {result.nozzle.serial: result.nozzle.laps}
    return {meter.serial: meter.laps for meter in result.meters} if isinstance(result, MeterRunResult) else {}


def _water(result: RunResult) -> str:
    laps = [lap for each in _laps_by_item(result).values() for lap in each if not lap.invalid]
    water = [100 * lap.composition.get("water", 0.0) for lap in laps if is_air(lap.composition)]
    if not any(water):
        return "none" if water else ""
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (min(water), max(water)))) + " mol %"


def c6_plus(result: RunResult) -> tuple[str, str]:
    laps = [lap for each in _laps_by_item(result).values() for lap in each if not lap.invalid]
    return "C6+ counted as", "; ".join(dict.fromkeys(lap.c6_plus for lap in laps if lap.c6_plus))


def _which(chosen: Sequence[LoopLap], laps: Sequence[LoopLap]) -> str:
    """As in "point 1, point 3 (lap 2, 4)". A point alone stands for all its laps."""
    parts = []
    for point, same in groupby(chosen, lambda lap: lap.point):
        numbers = [str(lap.number) for lap in same]
        whole = len(numbers) == sum(lap.point == point for lap in laps)
        parts.append(f"point {point}" + ("" if whole else f" (lap {', '.join(numbers)})"))
    return ", ".join(parts)


def invalid_lap_sections(result: RunResult) -> list[Section]:
    """Why laps do not count. Each cause is told once for each item."""
    lines = [
        f"{item}, {_which([lap for lap in laps if lap.invalid == why], laps)}: {why}"
        for item, laps in _laps_by_item(result).items()
        for why in dict.fromkeys(lap.invalid for lap in laps if lap.invalid)
    ]
    return [Section("Invalid laps", paragraphs(*lines))] if lines else []


def method_section(result: MeterRunResult | NozzleRunResult, text: str) -> Section:
    facts = [
        *room_facts(result.ambient),
        ("Water in the air", _water(result)),
        ("Z method", result.z_method),
        c6_plus(result),
        ("Line pack", LINE_PACK[result.line_pack]),
        ("CMC", f"{result.cmc_pct:g} %; no stated U is lower" if result.cmc_pct else ""),
    ]
    return Section("Conditions and method", [Facts(facts), Paragraph(text)], detail=True)


def monte_carlo_section(check: MonteCarloCheck) -> Section:
    text = (
        f"Point {check.point}, lap {check.lap}, {check.trials} trials, seed {check.seed}: "
        f"u = {check.u_pct:.4f} % against {check.u_linear_pct:.4f} % by the linear method. "
        f"The ends of the 95 % intervals differ by at most {check.largest_difference_pct:.4f} %, "
        f"{'within' if check.validated else 'BEYOND'} the tolerance of {check.tolerance_pct:g} %."
    )
    return Section("Monte Carlo check", [Paragraph(text)], 2, detail=True)
