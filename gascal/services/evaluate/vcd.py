"""The commands that evaluate a table."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from analysis import InputError
from gascal.cli.contract import Exit, flag_value
from gascal.cli.delivery import Delivery, evaluation_flags
from gascal.cli.gas import Method, gas_flags
from gascal.services.options.table import DATES

if TYPE_CHECKING:
    from analysis.uncertainty import Uncertain
    from gascal.tables import TableOptions
    from gascal.tables.gas import GasFlags

UCommon = Annotated[
    str | None, typer.Option(help='The standard uncertainty that all points share, as in "0.05 %".')
]
Cmc = Annotated[str | None, typer.Option(help="No stated U is below this.")]
TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV or xlsx file.")]


def _reference_uncertainties(
    bench: Path | None, flags: dict[str, str | None], ambient: float | None
) -> dict[str, Callable[[float], "Uncertain"]]:
    """For "pressure" and "temperature": what gives a reference value its uncertainty."""
    from functools import partial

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
        try:
            if text is None:
                raise InputError("is missing. A budget needs both --u-p and --u-t.")
            if (u := parse_allowance(text, Kind[name.upper()])) == Allowance():
                raise InputError("must be above zero.")
            found[name] = partial(stated, name, u)
        except InputError as error:
            raise error.at(f"--u-{name[0]}") from None
    return found


@evaluation_flags(*DATES)
@gas_flags
def vcd(
    table: TablePath,
    gas: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The composition set in the device.")
    ] = None,
    method: Method = None,
    *,
    described: "GasFlags",
    conversion: Annotated[Literal["T", "PT", "PTZ"], typer.Option(case_sensitive=False)] = "PTZ",
    k: Annotated[float | None, typer.Option("--k", help="The fixed K = Z/Zb of T and PT conversion.")] = None,
    fixed_pressure: Annotated[str | None, typer.Option(help="The pressure set for T conversion.")] = None,
    base_pressure: str = "1.01325 bar",
    base_temperature: str = "15 degC",
    device_type: Annotated[int, typer.Option("--type", min=1, max=2, help="2 judges the parts too.")] = 1,
    conditions: Annotated[
        Literal["reference", "rated"], typer.Option(help="Which limits apply.")
    ] = "reference",
    mpe: Annotated[str | None, typer.Option(help='Replaces the main limit, as in "0.5 %".')] = None,
    see_threshold: str = "0.035 %",
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the budget from its certificates.")
    ] = None,
    u_p: Annotated[str | None, typer.Option(help='Or the standard uncertainty of p, as in "0.02 %".')] = None,
    u_t: Annotated[str | None, typer.Option(help='And that of t, as in "0.03 K".')] = None,
    options: "TableOptions",
    delivery: Delivery,
) -> Exit:
    """A VCD test from columns p, t, and error or C."""
    from acquisition.files.toml import validate
    from analysis.units import Kind
    from analysis.vcd import Conversion
    from analysis.vcd.limits import Limits
    from gascal.kinds.vcd.report import table_document
    from gascal.kinds.vcd.table import TableTest, evaluate_table
    from gascal.tables.gas import FOUR_FLAGS

    ambient = options.ambient_pressure
    given = described.gas(gas, method, options)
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
        if gas and method is None:
            assumed.append("Z is by AGA8-92DC. If the device is set to another method, give --method.")
        return Conversion(conversion, *base, given, k, fixed)

    changed: dict[str, Any] = {"see_threshold": see_threshold}
    if mpe:
        changed |= {key: {"reference": mpe, "rated": mpe} for key in ("main", "main_t_only")}
    for flag, text in (("--see-threshold", see_threshold), ("--mpe", mpe)):
        if text and flag_value(flag, text, Kind.RATIO) <= 0:
            raise InputError(f"{flag}: must be above zero.")
    flags = {"temperature": u_t} | ({} if conversion == "T" else {"pressure": u_p})
    uncertainties = _reference_uncertainties(bench, flags, ambient)
    test = TableTest(
        conversion, calculation, validate(Limits, changed), conditions, device_type, **uncertainties
    )
    result = evaluate_table(table, test, options)
    result = result.model_copy(update={"warnings": tuple(dict.fromkeys([*assumed, *result.warnings]))})
    delivery.deliver(result, table_document(result, table, conversion == "T"), [table, gas])
    return Exit.DONE if result.verdict == "pass" else Exit.NOT_CONFORMING
