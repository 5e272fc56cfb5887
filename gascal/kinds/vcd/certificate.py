"""The certificate of a volume conversion device."""

from collections.abc import Iterator

from acquisition.operator.dialogue import ASSUMED
from analysis.clauses import tested_in_words, untested_in_words
from analysis.notices import notice
from analysis.units import BAR as PASCALS_PER_BAR
from analysis.vcd import Surface
from analysis.vcd.gas_conditions import GasConditions
from analysis.vcd.points import Judgement
from analysis.vcd.volume import VolumeCheck
from gascal.certificates.content import (
    CertificateContent,
    Conformity,
    Table,
    error_summary,
    numbered,
    room_conditions,
    uncertainty_span,
    verdict_column,
)
from gascal.certificates.quantities import (
    BAR,
    CELSIUS,
    ONE,
    PERCENT,
    PERCENT_PER_KELVIN,
    VOLUME,
    Column,
    Fact,
    Quantity,
    Unit,
    Words,
    column,
    measured,
    single,
    span,
)
from gascal.documents.document import MISSING
from gascal.kinds.vcd.plot import error_plot
from gascal.kinds.vcd.report import GAS_CONDITIONS
from procedures.results.items import ItemView
from procedures.vcd.result import DeviceResult, VcdResult

_METHOD = (
    "The device was held at each {} together with the reference sensors. Its conversion factor C was "
    "compared with the true one, which follows from the reference readings by the conversion that was "
    "ordered. The error is E = (C device / C true − 1) × 100 %. Pressures are absolute."
)
_FIXED_PRESSURE = " The pressure is the fixed value that was ordered for the device, and was not measured."
_DECISION_RULE = (
    "Simple acceptance (ILAC-G8:09/2019): an error passes within its MPE, provided that U is at most a third "
    "of the MPE. With a larger U it fails beyond MPE + U, and is otherwise inconclusive."
)
_CHECKED_BY = {
    "device": "read from the device",
    "operator": "operator",
    ASSUMED: "not checked",
    "log": "as logged",
}
_PER_BAR = 0.01 / PASCALS_PER_BAR
_COEFFICIENT_UNITS = {
    "E0": PERCENT,
    "Et": PERCENT_PER_KELVIN,
    "Ep": Unit("%/bar", r"\pascal\tothe{-1}", to_dsi=_PER_BAR),
    "Etp": Unit("%/(K bar)", r"\kelvin\tothe{-1}\pascal\tothe{-1}", to_dsi=_PER_BAR),
    "Ett": Unit("%/K²", r"\kelvin\tothe{-2}", to_dsi=0.01),
    "Epp": Unit("%/bar²", r"\pascal\tothe{-2}", to_dsi=_PER_BAR / PASCALS_PER_BAR),
}


def _errors(name: str, judged: list[Judgement]) -> Column:
    return measured(
        "basic_measurementError",
        "E",
        name,
        PERCENT,
        [each.error_pct for each in judged],
        [each.expanded_uncertainty_pct for each in judged],
        [each.coverage_factor for each in judged],
    )


def _limits(judged: list[Judgement]) -> list[Column | Words]:
    limits = [each.mpe_pct for each in judged]
    return [
        column("gascal_mpe", "MPE", "Maximum permissible error", PERCENT, limits, ".4"),
        verdict_column(each.verdict for each in judged),
    ]


def _points(device: DeviceResult, errors: Column) -> Table:
    points = device.points
    pressure = (
        ("p fixed", "Fixed absolute pressure") if device.conversion == "T" else ("p", "Absolute pressure")
    )
    columns: list[Column | Words] = [
        numbered(p.number for p in points),
        column("gascal_temperature", "t", "Temperature", CELSIUS, [p.t_k for p in points], 2),
        column("gascal_pressure", *pressure, BAR, [p.p_pa for p in points], 4),
        column("basic_measuredValue", "C device", "Indicated C", ONE, [p.c_device for p in points], "#.6g"),
        column("basic_referenceValue", "C true", "True C", ONE, [p.c_true for p in points], "#.6g"),
        errors,
        *_limits(list(points)),
    ]
    plot = error_plot(device, device.conversion == "T", 7.0)
    notes = ["A point's verdict covers the errors of the parts too."] if device.type == 2 else []
    drawn = any(point.error_pct is not None for point in points)
    return Table("gascal_points", "Conversion factor", columns, (), notes, plot if drawn else None)


def _parts(device: DeviceResult) -> Iterator[Table]:
    """Only a type 2 device is judged on them."""
    names = dict.fromkeys(name for point in device.points for name in point.parts if device.type == 2)
    for name in names:
        judged = [point.parts.get(name, Judgement()) for point in device.points]
        numbers = numbered(point.number for point in device.points)
        columns = [numbers, _errors(f"Error of the {name} part", judged), *_limits(judged)]
        notes = ["The error is relative to the temperature in kelvin."] * (name == "temperature")
        yield Table(f"gascal_{name}Part", f"{name.capitalize()} part", columns, (), notes)


def _surface(device: DeviceResult, fit: Surface) -> Table:
    facts = [
        single(f"gascal_{term}", term, value, _COEFFICIENT_UNITS[term], "+.6e")
        for term, value in fit.coefficients.items()
    ]
    facts += [
        span("gascal_pressure", "Valid for p", fit.p_range_pa, BAR, 2),
        span("gascal_temperature", "Valid for t", fit.t_range_k, CELSIUS, 1),
        single("gascal_see", "Standard error of estimate", fit.see_pct, PERCENT, "#.2g"),
        uncertainty_span("U of a corrected C", [device.expanded_uncertainty_pct], 0.0),
    ]
    note = (
        "f = E0 + Et t + Ep p + Etp t p + Ett t² + Epp p², with t the Celsius temperature and p the absolute "
        "pressure. The corrected conversion factor is C / (1 + f / 100 %). Its U (k = 2) takes a third of "
        "the MPE for the bench."
    )
    return Table("gascal_surface", "Error surface", (), facts, [note])


def _volume(check: VolumeCheck) -> Table:
    judged = [Judgement(), check.base_volume or Judgement()]
    advances = [check.measured_volume_m3, check.base_volume_m3]
    expected = [check.expected_measured_volume_m3, check.expected_base_volume_m3]
    verdicts = [check.measured_volume_verdict, judged[1].verdict]
    columns: list[Column | Words] = [
        Words("gascal_register", "Register", ["Vm", "Vb"]),
        column("basic_measuredValue", "Advance", "Advance of the register", VOLUME, advances, 4),
        column("basic_referenceValue", "True", "True advance", VOLUME, expected, 4),
        _errors("Error of the volume", judged),
        _limits(judged)[0],
        verdict_column("incomplete" if check.verdict == "incomplete" else each for each in verdicts),
    ]
    note = "{} pulses were sent. Vm is the measured volume, and Vb the volume at base conditions."
    return Table(
        "gascal_volume", "Volume check", columns, (), [note.format(check.pulses)] * bool(check.pulses)
    )


def _checks(device: DeviceResult) -> Table:
    checks = (*device.inspection, *device.constants)
    columns = [
        Words("gascal_check", "Check", [each.item[:1].upper() + each.item[1:] for each in checks]),
        Words("gascal_ordered", "Ordered", [each.ordered or MISSING for each in checks]),
        Words("gascal_found", "Found", [each.found or MISSING for each in checks]),
        Words("gascal_checkedBy", "Checked by", [_CHECKED_BY.get(each.by or "", MISSING) for each in checks]),
        verdict_column(None if c.by == ASSUMED and c.verdict == "pass" else c.verdict for c in checks),
    ]
    return Table("gascal_inspection", "Inspection and constants", columns)


def _specification(device: DeviceResult) -> str:
    limits = dict.fromkeys(
        f"{p.mpe_pct:g} % at {p.conditions} conditions" for p in device.points if p.mpe_pct
    )
    return f"Maximum permissible error (MPE) of the conversion factor: {', '.join(limits) or 'not applied'}"


def _conformity(device: DeviceResult) -> Conformity:
    tested, untested = tested_in_words(device.clauses), untested_in_words(device.clauses)
    specification = _specification(device)
    return Conformity(
        device.verdict, specification, tested, _DECISION_RULE, device.reasons, untested=untested
    )


def _gas_conditions(found: GasConditions) -> Fact:
    parts = [
        ("gascal_combustionTemperature", "Combustion temperature", found.combustion_temperature_k, CELSIUS),
        ("gascal_meteringTemperature", "Metering temperature", found.metering_temperature_k, CELSIUS),
        ("gascal_meteringPressure", "Metering pressure", found.metering_pressure_pa, BAR),
    ]
    quantities = [Quantity(key, f"{name} of the gas data", value, unit) for key, name, value, unit in parts]
    return Fact(GAS_CONDITIONS, str(found), quantities)


def certificate_content(run: VcdResult, item: ItemView) -> CertificateContent:
    device = item.source
    assert isinstance(device, DeviceResult)
    errors = _errors("Error of the conversion factor", [*device.points])
    fit, volume = device.fit, device.volume_check
    tables = [_points(device, errors), *_parts(device)]
    tables += [_volume(volume)] if volume else []
    tables += [_surface(device, fit)] if fit and fit.suitable else []
    room = [each for each in run.ambient if any(each.point == point.number for point in device.points)]
    method = _METHOD.format("pressure and temperature")
    if device.conversion == "T":
        method = _METHOD.format("temperature") + _FIXED_PRESSURE
    return CertificateContent(
        run,
        "Volume conversion device",
        device.serial,
        device.model,
        description=[
            Fact("Firmware", device.firmware or ""),
            Fact("Conversion", f"Type {device.type}, {device.method}"),
            *([_gas_conditions(device.gas_conditions)] if device.gas_conditions else []),
            span("gascal_pressureRange", "Pressure range", device.p_range_pa or (), BAR),
            span("gascal_temperatureRange", "Temperature range", device.t_range_k, CELSIUS),
        ],
        method=[method],
        conditions=room_conditions(room),
        tables=[*tables, _checks(device)],
        measured=any(point.error_pct is not None for point in device.points),
        summary=error_summary(errors),
        conformity=_conformity(device),
        departures=[notice("departure.volume_check", remark=x) for x in (volume.remarks if volume else ())],
    )
