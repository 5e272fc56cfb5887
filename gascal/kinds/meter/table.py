"""A meter calibration from a table of errors."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from analysis.exceptions import located
from analysis.meter.calibration import (
    Calibration,
    ConformitySettings,
    MeasuredMeterPoint,
    calibrate,
    curves_of,
    mixes_pressures,
)
from analysis.uncertainty import Source, Uncertain
from gascal.tables.columns import TableOptions
from gascal.tables.table import read_table
from gascal.tables.usual_columns import ERROR, FLOW, REYNOLDS, UNCERTAINTIES, P, standard_uncertainties

_SAME_PRESSURE = 0.1
_SAME_FLOW = 0.02
_COLUMNS = (replace(FLOW, required=True), replace(REYNOLDS, required=True), ERROR, *UNCERTAINTIES, P)
_UNEVEN = "Some flows have more rows than others, and so more weight in the WME. Give one mean for each flow."
_MIXED = (
    "The Reynolds numbers show several pressures, but all rows are judged as one curve. Add a column p, so "
    "that each pressure is judged on its own."
)


def _levels(values: Sequence[float], reach: float) -> dict[float, float]:
    """Each value's level: the mean of those that lie near each other."""
    groups: list[list[float]] = []
    for value in sorted(values):
        if not groups or value > groups[-1][0] * (1 + reach):
            groups.append([])
        groups[-1].append(value)
    return {value: fmean(group) for group in groups for value in group}


def _has_uneven_repeats(flows: Sequence[float]) -> bool:
    return len(set(Counter(map(_levels(flows, _SAME_FLOW).get, flows)).values())) > 1


def evaluate_table(
    path: Path, settings: ConformitySettings, u_common: float, options: TableOptions
) -> Calibration:
    table = read_table(path, _COLUMNS, options)
    common = Uncertain(0.0).plus(Source("common", "common to all points"), u_common)
    independent = standard_uncertainties(table)
    levels = _levels(table.numbers.get("p", ()), _SAME_PRESSURE)

    def points(own: Sequence[float], dof: float = math.inf) -> list[MeasuredMeterPoint]:
        found = []
        for row in range(len(table.rows)):
            values = {name: column[row] for name, column in table.numbers.items()}
            error = Uncertain(values["error"])
            if own:
                ensemble = "rows" if dof < math.inf else ""
                source = Source(f"row {row}", "the point's own", dof=dof, ensemble=ensemble)
                error = (error + common).plus(source, own[row])
            planned = levels[values["p"]] if levels else None, None
            place = values["q"], values["reynolds"]
            found.append(
                MeasuredMeterPoint(f"row {row}", row + 1, *place, error, planned, pressure=values.get("p"))
            )
        return found

    with located(str(path)):
        measured = points(independent)
        fit = curves_of(measured, settings).fit()
        if not independent and (u_common or settings.cmc):  # then the residuals say how the points scatter
            measured = points([max(fit.residual_sd, 1e-12)] * len(measured), fit.dof)
            settings = replace(settings, fit=settings.fit.model_copy(update={"method": "ordinary"}))
        result = calibrate(measured, settings)
    flows = table.numbers["q"]
    uneven = any(_has_uneven_repeats([flows[n - 1] for n in each.numbers]) for each in result.series)
    mixed = bool(settings.rules) and mixes_pressures(measured)
    notes = [*table.notes, *[_UNEVEN] * uneven, *[_MIXED] * mixed]
    return result.model_copy(update={"warnings": (*notes, *result.warnings)})
