"""What the reports of meters and of nozzles say alike."""

from collections.abc import Sequence

from analysis.gas.composition import is_air
from gascal.documents.document import Facts, Paragraph, Section
from gascal.reports.run import room_facts
from procedures.flow.result import LoopLap, LoopRunResult, MonteCarloCheck
from procedures.results.items import ItemView

LINE_PACK = {
    "correct": "corrected from the measured changes",
    "uncertainty": "not corrected; in the budget by the drift limits",
}


def valid_laps(items: Sequence[ItemView]) -> list[LoopLap]:
    return [lap for item in items for lap in item.laps if isinstance(lap, LoopLap) and not lap.invalid]


def _water(result: LoopRunResult) -> str:
    laps = valid_laps(result.items())
    water = [100 * lap.composition.get("water", 0.0) for lap in laps if is_air(lap.composition)]
    if not any(water):
        return "none" if water else ""
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (min(water), max(water)))) + " mol %"


def c6_plus(result: LoopRunResult) -> tuple[str, str]:
    laps = valid_laps(result.items())
    return "C6+ counted as", "; ".join(dict.fromkeys(lap.c6_plus for lap in laps if lap.c6_plus))


def method_section(result: LoopRunResult, text: str) -> Section:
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
