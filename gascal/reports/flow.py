"""What the reports of meters and of nozzles say alike."""

from gascal.reports.document import Facts, Paragraph, Section
from gascal.reports.run import room_facts
from procedures.flow.monte_carlo import MonteCarloCheck
from procedures.meter.result import MeterRunResult
from procedures.nozzle.result import NozzleRunResult

LINE_PACK = {
    "correct": "corrected from the measured changes",
    "uncertainty": "not corrected; in the budget by the drift limits",
}


def method_section(result: MeterRunResult | NozzleRunResult, text: str) -> Section:
    facts = [
        *room_facts(result.ambient),
        ("Z method", result.z_method),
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
