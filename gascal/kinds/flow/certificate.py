"""What the certificates of meters and of nozzles say alike."""

import re
from statistics import fmean

from analysis.meter.calibration import MeterPoint
from analysis.nozzle.calibration import CdPoint
from gascal.certificates.content import room_conditions
from gascal.certificates.quantities import FRACTION, Fact, Quantity
from gascal.kinds.flow.report import LINE_PACK, c6_plus, valid_laps
from procedures.flow.result import LoopRunResult
from procedures.results.items import ItemView


def stated_factor(point: MeterPoint | CdPoint) -> float | None:
    """The k of the stated U. One that was raised to the CMC is twice a standard uncertainty."""
    stated, own = point.expanded_uncertainty_pct, point.budget_uncertainty_pct
    return 2.0 if stated and own and stated > own * (1 + 1e-9) else point.coverage_factor


def gas_conditions(run: LoopRunResult, item: ItemView) -> list[Fact]:
    valid = [lap.composition for lap in valid_laps([item])]
    names = dict.fromkeys(name for composition in valid for name in composition)
    means = ((name, fmean(each.get(name, 0.0) for each in valid)) for name in names)
    ordered = [(re.sub("^n ", "n-", name.replace("_", " ")), x) for name, x in means if x]
    ordered.sort(key=lambda pair: -pair[1])
    shares = ", ".join(f"{name} {100 * x:.4g}" for name, x in ordered)
    fractions = [Quantity("gascal_moleFraction", name, x, FRACTION) for name, x in ordered]
    return [
        Fact("Gas, mean in mol %", shares, fractions),
        Fact(*c6_plus(run)),
        Fact("Compressibility", run.z_method),
        Fact("Line pack", LINE_PACK[run.line_pack]),
        *room_conditions(run.ambient),
    ]


def cmc_statement(cmc_pct: float | None) -> list[str]:
    text = "No uncertainty is stated below the laboratory's calibration and measurement capability of {:g} %."
    return [text.format(cmc_pct)] if cmc_pct else []
