"""A VCD test from a table of errors, or of conversion factors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acquisition.bench.references import resolution_of
from analysis import InputError
from analysis.uncertainty import Source, Uncertain
from analysis.units import Kind
from analysis.vcd import Conversion, corrected_base_volume
from analysis.vcd.conversion import ConversionKind
from analysis.vcd.curve import ErrorCurve, evaluate_points
from analysis.vcd.gas_conditions import GasConditions, gas_doubts, inputs_of
from analysis.vcd.limits import Conditions, Limits
from analysis.vcd.points import Observations, Point, Series, point_from_error, point_from_readings
from gascal.tables.columns import Column, TableOptions
from gascal.tables.gas import STATE_FLAGS
from gascal.tables.table import Table, read_table
from gascal.tables.usual_columns import BASE_VOLUME, ERROR, UNCERTAINTIES, P, T, standard_uncertainties

_COLUMNS = (
    P,
    T,
    replace(ERROR, aliases=(), required=False),
    Column(
        "C", Kind.NUMBER, ("conversion_factor",), required=False, plausible=(1e-2, 1e4), unit_optional=True
    ),
    *UNCERTAINTIES,
    Column("p_device", Kind.PRESSURE, required=False, plausible=P.plausible),
    Column("t_device", Kind.TEMPERATURE, required=False, plausible=T.plausible),
    replace(BASE_VOLUME, required=False),
    Column("meter_error", Kind.RATIO, required=False, plausible=ERROR.plausible),
)


class TableResult(ErrorCurve):
    """`corrected_base_volumes_m3` has one value per row, where the table has a column `vb`."""

    method: str | None = None
    gas_conditions: GasConditions | None = None
    corrected_base_volumes_m3: tuple[float, ...] | None = None


@dataclass(frozen=True)
class TableTest:
    """What the table does not say. `conversion` is called only for a table of factors."""

    kind: ConversionKind
    conversion: Callable[[], Conversion]
    limits: Limits
    conditions: Conditions
    device_type: int
    pressure: Callable[[float], Uncertain] = Uncertain
    temperature: Callable[[float], Uncertain] = Uncertain


def _from_error(table: Table, row: int, u: float, test: TableTest) -> Point:
    values = {name: column[row] for name, column in table.numbers.items()}
    error = Uncertain(values["error"]).plus(Source(f"row {row}", "stated in the table"), u)
    limit = test.limits.for_main(test.kind, test.conditions)
    return point_from_error(row + 1, values.get("p"), values["t"], error, limit, test.conditions)


def _from_factor(table: Table, row: int, test: TableTest, conversion: Conversion) -> Point:
    def shown(name: str) -> Series:
        # Spreadsheets drop trailing zeros, so the column's finest digit is taken for the display's.
        rounding = resolution_of(name, f"row {row}/{name}", min(table.steps[name]))
        return Series([table.numbers[name][row]], rounding.components)

    def reference(value: Uncertain) -> Series:
        return Series([value.value], value.components)

    fixed = conversion.fixed_pressure
    observed = Observations(
        f"row {row}",
        Series([fixed]) if fixed else reference(test.pressure(table.numbers["p"][row])),
        reference(test.temperature(table.numbers["t"][row])),
        shown("C"),
        *(shown(name) if name in table else None for name in ("p_device", "t_device")),
    )
    return point_from_readings(
        row + 1, observed, conversion, test.limits, test.conditions, device_type=test.device_type
    )


def _require_columns(table: Table, test: TableTest) -> None:
    stated_u = "u" in table or "U" in table
    by_flags = test.temperature is not Uncertain
    for wrong, problem in (
        (
            "p" not in table and test.kind != "T",
            """there is no column 'p'. Add it, name it with --column "p=TITLE", or give --conversion T.""",
        ),
        (
            "error" not in table and "C" not in table,
            """there is no column 'error [%]' or 'C'. Add one, or name it with --column "error=TITLE".""",
        ),
        ("error" not in table and stated_u, "u goes with 'error'. For C, give --bench, or --u-p and --u-t."),
        (
            "error" in table and by_flags,
            "with 'error', the uncertainty goes in a column u or U, not in flags.",
        ),
        (
            "error" in table and test.device_type == 2,
            "type 2 needs C, p_device and t_device in place of 'error'.",
        ),
        ("vb" in table and "meter_error" not in table, "'vb' needs a column 'meter_error [%]'; it may be 0."),
    ):
        if wrong:
            raise InputError(f"{table.path}: {problem}")


def table_notes(path: Path, options: TableOptions) -> Sequence[str]:
    """Those of a result's warnings that are about its table."""
    return read_table(path, _COLUMNS, options).notes


def evaluate_table(path: Path, test: TableTest, options: TableOptions) -> TableResult:
    table = read_table(path, _COLUMNS, options)
    _require_columns(table, test)
    conversion = None if "error" in table else test.conversion()
    points, problems = [], list[str]()
    warnings = [*table.notes, *(conversion.gas.notes if conversion and conversion.gas else ())]
    if "error" in table and "C" in table:
        warnings.append("The table has both 'error' and 'C'. The errors were taken as they stand.")
    for row, u in enumerate(standard_uncertainties(table) or [0.0] * len(table.rows)):
        try:
            point = (
                _from_factor(table, row, test, conversion) if conversion else _from_error(table, row, u, test)
            )
            if conversion and point.p_pa and point.t_k:
                warnings += conversion.check(point.p_pa, point.t_k)
            points.append(point)
        except InputError as error:
            problems += error.at(table.place(row)).problems
    if problems:
        raise InputError(*problems)

    curve = evaluate_points(points, test.kind, test.limits)
    inputs = inputs_of(conversion) if conversion else None
    warnings += gas_doubts(conversion, curve.points, STATE_FLAGS) if conversion else ()
    corrected = None
    if "vb" in table:
        fitted = curve.fit is not None and curve.fit.suitable
        errors = [(point.fitted_pct if fitted else point.error_pct) or 0.0 for point in curve.points]
        rows = zip(table.numbers["vb"], table.numbers["meter_error"], errors, strict=True)
        corrected = tuple(corrected_base_volume(vb, meter, error / 100) for vb, meter, error in rows)
    return TableResult(
        **(dict(curve) | {"warnings": tuple(dict.fromkeys([*warnings, *curve.warnings]))}),
        method=conversion.description if conversion else None,
        gas_conditions=GasConditions.of(inputs.conditions) if inputs else None,
        corrected_base_volumes_m3=corrected,
    )
