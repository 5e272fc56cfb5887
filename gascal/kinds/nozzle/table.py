"""A nozzle calibration from a table of discharge coefficients."""

from dataclasses import replace
from pathlib import Path

from analysis.exceptions import located
from analysis.nozzle import CdFitSettings
from analysis.nozzle.calibration import MeasuredCd, NozzleCalibration, calibrate_nozzle, fit_of
from analysis.uncertainty import Source, Uncertain
from analysis.units import Kind
from gascal.tables.columns import Column, TableOptions
from gascal.tables.table import Table, read_table
from gascal.tables.usual_columns import REYNOLDS, UNCERTAINTIES, standard_uncertainties

CD_COLUMNS = (
    replace(REYNOLDS, required=True, plausible=(1e3, 1e9)),
    Column(
        "cd",
        Kind.NUMBER,
        ("c_d", "discharge_coefficient"),
        plausible=(0.8, 1.1),
        unit_optional=True,
        hint="Cd is a plain number near 1.",
    ),
    *(replace(column, plausible=(1e-9, 0.1)) for column in UNCERTAINTIES),
)
_NOTHING_COMMON = (
    "The points are taken as independent, so the band leaves out what they share, such as the "
    "uncertainty of the reference. Give that with --u-common."
)


def _with_uncertainties(table: Table, u_common: float) -> list[MeasuredCd]:
    own = standard_uncertainties(table)
    points = []
    for row, (reynolds, value) in enumerate(zip(table.numbers["reynolds"], table.numbers["cd"], strict=True)):
        cd = Uncertain(value).plus(Source("common", "common to all points"), u_common * value)
        if own:
            cd = cd.plus(Source(f"row {row}", "the point's own"), own[row] * value)
        points.append(MeasuredCd(f"row {row}", row + 1, reynolds, cd))
    return points


def evaluate_table(
    path: Path, settings: CdFitSettings, u_common: float, cmc: float | None, options: TableOptions
) -> NozzleCalibration:
    table = read_table(path, CD_COLUMNS, options)
    measured = _with_uncertainties(table, u_common)
    with located(str(path)):
        fit_of(measured, settings)  # the curve is all that a table is evaluated for
        result = calibrate_nozzle(measured, settings, cmc)
    notes = table.notes if u_common or cmc else [*table.notes, _NOTHING_COMMON]
    return result.model_copy(update={"warnings": (*notes, *result.warnings)})
