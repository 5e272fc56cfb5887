"""Evaluating a table of a volume conversion device's errors or conversion factors."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from analysis import InputError
from analysis.exceptions import located
from gascal.services.evaluate.evaluation import Evaluation, TablePath
from gascal.services.options.description import Group, Option
from gascal.services.options.gas import GasOptions
from gascal.services.options.table import DATES, table_group
from gascal.services.options.values import flag_value, option_error

if TYPE_CHECKING:
    from analysis.uncertainty import Uncertain
    from gascal.tables import TableOptions


def _reference_uncertainties(
    bench: Path | None, flags: dict[str, str | None], ambient: float | None
) -> dict[str, Callable[[float], "Uncertain"]]:
    """For "pressure" and "temperature": what gives a reference value its uncertainty."""
    from analysis.uncertainty import Source, Uncertain
    from analysis.units import STANDARD_ATMOSPHERE, Kind
    from analysis.units.allowance import Allowance, parse_allowance

    if bench:
        from acquisition.bench.bench import load_bench

        if any(flags.values()):
            raise InputError("Give the uncertainties by --bench or by --u-p and --u-t, not by both.")
        file = load_bench(bench).file
        try:
            references = {name: file.reference(file.roles[f"reference_{name}"], file.roles) for name in flags}
        except KeyError as role:
            raise InputError(f"{bench}: roles.{role.args[0]}: is missing. Name a sensor for it.") from None
        return {
            name: partial(each.covered, ambient_pressure=ambient or STANDARD_ATMOSPHERE)
            for name, each in references.items()
        }

    def stated(name: str, u: Allowance, value: float) -> Uncertain:
        return Uncertain(value).plus(Source(f"reference {name}"), u.at(value))

    found: dict[str, Callable[[float], Uncertain]] = {}
    for name, text in flags.items() if any(flags.values()) else ():
        with located(f"--u-{name[0]}"):
            if text is None:
                raise InputError("is missing. A budget needs both --u-p and --u-t.")
            if (u := parse_allowance(text, Kind[name.upper()])) == Allowance():
                raise InputError("must be above zero.")
            found[name] = partial(stated, name, u)
    return found


def evaluate_vcd(
    table: TablePath,
    gas: Annotated[Path | None, Option("The composition set in the device.", "FILE")] = None,
    *,
    described: Annotated[GasOptions, Group(GasOptions)],
    conversion: Annotated[Literal["T", "PT", "PTZ"], Option(case_sensitive=False)] = "PTZ",
    k: Annotated[float | None, Option("The fixed K = Z/Zb of T and PT conversion.")] = None,
    fixed_pressure: Annotated[str | None, Option("The pressure set for T conversion.")] = None,
    base_pressure: str = "1.01325 bar",
    base_temperature: str = "15 degC",
    device_type: Annotated[int, Option("2 judges the parts too.", flags="--type", min=1, max=2)] = 1,
    conditions: Annotated[Literal["reference", "rated"], Option("Which limits apply.")] = "reference",
    mpe: Annotated[str | None, Option('Replaces the main limit, as in "0.5 %".')] = None,
    see_threshold: str = "0.035 %",
    bench: Annotated[Path | None, Option("Take the budget from its certificates.", "FILE")] = None,
    u_p: Annotated[str | None, Option('Or the standard uncertainty of p, as in "0.02 %".')] = None,
    u_t: Annotated[str | None, Option('And that of t, as in "0.03 K".')] = None,
    options: Annotated["TableOptions", table_group(*DATES)],
) -> Evaluation:
    """A VCD test from columns p, t, and error or C."""
    from acquisition.files.toml import validate
    from analysis.units import Kind
    from analysis.vcd import Conversion
    from analysis.vcd.limits import Limits
    from gascal.kinds.vcd.report import table_document
    from gascal.kinds.vcd.table import TableTest, evaluate_table
    from gascal.tables.gas import FOUR_FLAGS

    ambient = options.ambient_pressure
    given = described.gas(gas, options)
    base = (
        flag_value("--base-pressure", base_pressure, Kind.PRESSURE),
        flag_value("--base-temperature", base_temperature, Kind.TEMPERATURE),
    )
    fixed = flag_value("--fixed-pressure", fixed_pressure, Kind.PRESSURE, ambient) if fixed_pressure else None

    assumed: list[str] = []

    def calculation() -> Conversion:
        if conversion == "PTZ" and given is None:
            raise InputError(f"{table}: a column C needs the device's gas. Give --gas FILE, or {FOUR_FLAGS}.")
        if conversion != "PTZ" and k is None:
            raise InputError(f"{conversion} conversion needs the K that is set in the device. Give --k.")
        if gas and described.method is None:
            assumed.append("Z is by AGA8-92DC. If the device is set to another method, give --method.")
        return Conversion(conversion, *base, given, k, fixed)

    changed: dict[str, Any] = {"see_threshold": see_threshold}
    if mpe:
        changed |= {key: {"reference": mpe, "rated": mpe} for key in ("main", "main_t_only")}
    for flag, text in (("--see-threshold", see_threshold), ("--mpe", mpe)):
        if text and flag_value(flag, text, Kind.RATIO) <= 0:
            raise option_error(flag, "must be above zero.")
    flags = {"temperature": u_t} | ({} if conversion == "T" else {"pressure": u_p})
    uncertainties = _reference_uncertainties(bench, flags, ambient)
    test = TableTest(
        conversion, calculation, validate(Limits, changed), conditions, device_type, **uncertainties
    )
    result = evaluate_table(table, test, options)
    result = result.model_copy(update={"warnings": tuple(dict.fromkeys([*assumed, *result.warnings]))})
    document = table_document(result, table, conversion == "T")
    return Evaluation(result, document, [table, gas], conforms=result.verdict == "pass")
