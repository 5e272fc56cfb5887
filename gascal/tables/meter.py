"""A meter calibration from a table of errors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from analysis import InputError
from analysis.meter.calibration import Calibration, Judging, Measured, calibrate, fit_of
from analysis.uncertainty import Source, Uncertain
from analysis.units import Kind
from gascal.tables.columns import Column, TableOptions
from gascal.tables.table import read_table

_SAME_PRESSURE = 0.1
_COLUMNS = (
    Column("q", Kind.FLOW, ("flow",), True, (1e-9, 1e3)),
    Column(
        "reynolds",
        Kind.NUMBER,
        ("re",),
        True,
        (100.0, 1e9),
        True,
        "If it is in millions, write 'reynolds [1e6]'.",
    ),
    Column("error", Kind.RATIO, ("deviation",), True, (-0.5, 0.5)),
    Column("u", Kind.RATIO, (), False, (1e-9, 0.5)),
    Column("U", Kind.RATIO, (), False, (1e-9, 0.5)),
    Column("p", Kind.PRESSURE, ("pressure",), False, (1e4, 1e8)),
)


def _levels(pressures: Sequence[float]) -> dict[float, float]:
    """Each pressure's level: the mean of those that lie near each other."""
    groups: list[list[float]] = []
    for pressure in sorted(pressures):
        if not groups or pressure > groups[-1][0] * (1 + _SAME_PRESSURE):
            groups.append([])
        groups[-1].append(pressure)
    return {pressure: fmean(group) for group in groups for pressure in group}


def evaluate_table(path: Path, judging: Judging, u_common: float, options: TableOptions) -> Calibration:
    table = read_table(path, _COLUMNS, options)
    if "u" in table and "U" in table:
        raise InputError(f"{path}: there are columns u and U. Keep one.")
    common = Uncertain(0.0).plus(Source("common", "common to all points"), u_common)
    independent = table.numbers.get("u") or [each / 2 for each in table.numbers.get("U", ())]
    levels = _levels(table.numbers.get("p", ()))

    def points(own: Sequence[float], dof: float = math.inf) -> list[Measured]:
        found = []
        for row in range(len(table.rows)):
            values = {name: column[row] for name, column in table.numbers.items()}
            error = Uncertain(values["error"])
            if own:
                error = (error + common).plus(
                    Source(
                        f"row {row}", "the point's own", dof=dof, ensemble="rows" if dof < math.inf else ""
                    ),
                    own[row],
                )
            planned = levels[values["p"]] if levels else None, None
            place = values["q"], values["reynolds"]
            found.append(Measured(f"row {row}", row + 1, *place, error, planned, pressure=values.get("p")))
        return found

    try:
        measured = points(independent)
        fit = fit_of(measured, judging)
        if not independent and (u_common or judging.cmc):  # then the residuals say how the points scatter
            measured = points([max(fit.residual_sd, 1e-12)] * len(measured), fit.dof)
            judging = replace(judging, fit=judging.fit.model_copy(update={"method": "ordinary"}))
        result = calibrate(measured, judging)
    except InputError as error:
        raise error.at(str(path)) from None
    return result.model_copy(update={"warnings": (*table.notes, *result.warnings)})
