"""Checking a VCD plan against its bench, before anything moves."""

from collections.abc import Iterator, Mapping

from acquisition.bench.bench import Bench
from acquisition.bench.references import Reference
from acquisition.files.toml import suggestion
from acquisition.findings import Finding, Reminder, errors, warnings
from acquisition.instruments.scans import OPERATOR
from acquisition.instruments.station import Station, same_serial
from analysis import InputError
from analysis.exceptions import Problem
from analysis.notices import as_notice, notice
from analysis.uncertainty import Uncertain
from analysis.units import STANDARD_ATMOSPHERE, Kind, format_quantity
from analysis.vcd.gas_conditions import gas_doubts
from analysis.vcd.limits import Conditions
from analysis.vcd.points import Observations, Series, point_from_readings
from drivers import InstrumentError, Reading
from procedures.running.checking import Span, certified_findings, range_findings, safety_findings
from procedures.vcd.constants import constants_of, constants_to_judge, gas_hints
from procedures.vcd.device import CYCLE, FACTOR, VOLUMES, Device
from procedures.vcd.plan import VcdPlan


def _ambient(plan: VcdPlan, bench: Bench) -> float:
    return plan.ambient_pressure or bench.file.ambient_pressure or STANDARD_ATMOSPHERE


def review_set_points(
    plan: VcdPlan, place: str, bench: Bench, references: Mapping[Kind, Reference]
) -> Iterator[Finding]:
    ambient = _ambient(plan, bench)
    for kind, span in plan.spans.items():
        safe, tolerance = bench.file.limits.span(kind), getattr(plan.settling, kind.label).tolerance
        key = f"{place}: points.{kind.label}_range"
        yield from safety_findings(key, kind, span, safe, tolerance)
        yield from certified_findings(key, span, references[kind], ambient)
        for device in plan.devices:
            own: Span | None = getattr(device, f"{kind.label}_range")
            if own is None:
                continue
            yield from range_findings(key, kind, span, own, f"the range of device {device.serial}")
            if span[1] - span[0] < 0.9 * (own[1] - own[0]):
                low, high = (format_quantity(end, kind) for end in span)
                yield from warnings(notice("vcd.part_of_range", item=device.serial, low=low, high=high))


def is_converter(bench: Bench, instrument: str) -> bool:
    return not bench.channels(instrument).keys().isdisjoint((FACTOR, *VOLUMES))


def needs_pulses(device: Device, bench: Bench) -> bool:
    """A device that shows no C gets a burst at each point, and its C from how far Vb advances."""
    # The bench of an imported log has no drivers.
    wired = device.instrument in bench.settings and is_converter(bench, device.instrument)
    return wired and FACTOR not in bench.channels(device.instrument)


def _connection_problems(plan: VcdPlan, device: Device, bench: Bench) -> Iterator[tuple[str, str]]:
    """Each is a key of the device and a cause."""
    needed = (*device.judged_channels, *(VOLUMES if plan.volume_check.enabled else ()))
    if needs_pulses(device, bench):
        needed = (*device.sensor_channels, *VOLUMES)
        if device.pulse_constant is None:
            yield "pulse_constant", "the device gives no C, so it is tested with pulses. Add it."
    if device.typed:
        for kind in dict.fromkeys(c.rpartition("_")[2] for c in needed if not device.display_units.of(c)):
            yield f"display_units.{kind}", "is missing. Add the unit on the device's display."
    elif device.instrument not in bench.file.instruments:
        converters = [name for name in bench.file.instruments if is_converter(bench, name)]
        fix = suggestion(device.instrument, [*converters, OPERATOR])
        yield "instrument", f"the bench has no instrument '{device.instrument}'. {fix}"
    elif lacking := [channel for channel in needed if channel not in bench.channels(device.instrument)]:
        fix = "Name the device's own port, or add these to its map."
        yield "instrument", f"{device.instrument} does not give {', '.join(lacking)}. {fix}"
    reported = device.instrument in bench.file.instruments and CYCLE in bench.channels(device.instrument)
    if not reported and CYCLE not in device.model_fields_set:
        yield CYCLE, 'the device does not report it. Add it, as in "30 s".'


def _place(plan: VcdPlan, device: Device) -> str:
    return f"devices[{plan.devices.index(device) + 1}]"


def review_device(
    plan: VcdPlan, device: Device, file: str, bench: Bench, references: Mapping[Kind, Reference]
) -> Iterator[Finding]:
    for key, cause in _connection_problems(plan, device, bench):
        yield from errors(Problem(cause, file, f"{_place(plan, device)}.{key}"))
    # The evaluation gives such hints again, so that they go away when the plan is corrected.
    yield from (Reminder(message=device.about(doubt)) for doubt in gas_doubts(device.calculation))
    yield from review_conversion(plan, device, file, bench, references)


def review_conversion(
    plan: VcdPlan, device: Device, file: str, bench: Bench, references: Mapping[Kind, Reference]
) -> Iterator[Finding]:
    """Whether the gas equation and the references are fit for each point."""
    conversion, limits = device.calculation, plan.limits
    if conversion.gas:
        yield from warnings(*map(device.about, conversion.gas.notes))
    ambient = _ambient(plan, bench)
    coarse = []
    for point in filter(lambda point: point.concerns(device), plan.set_points):
        pressure = Uncertain(device.fixed_pressure or 0.0)
        if point.pressure is not None and not device.t_only:
            pressure = references[Kind.PRESSURE].at(point.pressure, ambient)
        temperature = references[Kind.TEMPERATURE].at(point.temperature, ambient)
        try:
            notes = conversion.check(pressure.value, temperature.value)
            factor = conversion.factor(pressure.value, temperature.value)
            p, t = (Series([each.value], each.components) for each in (pressure, temperature))
            perfect = Observations("", p, t, Series([factor]), Series(p.values), Series(t.values))
            conditions: Conditions = "rated" if plan.conditions == "rated" else "reference"
            found = point_from_readings(0, perfect, conversion, limits, conditions, device_type=device.type)
        except InputError as error:
            problem = Problem(f"at {point}: {error}", file, f"{_place(plan, device)}.gas")
            yield from errors(problem.about("method"))
            return
        yield from warnings(*map(device.about, notes))
        if found.verdict == "inconclusive":
            coarse.append(point.number)
    if coarse:
        text = notice("vcd.coarse_references", item=device.serial, conditions=conditions, points=coarse)
        yield from warnings(text)


def examine_device(plan: VcdPlan, device: Device, file: str, station: Station) -> Iterator[Finding]:
    """Whether the connected device is the one ordered, and holds the ordered constants."""
    identity = station.identities.get(device.instrument)
    if identity is None or not is_converter(station.bench, device.instrument):
        return
    sensor = station.instruments[device.instrument]
    if identity.serial and not same_serial(device.serial, identity.serial):
        found = {"instrument": device.instrument, "reported": identity.serial}
        other = notice("vcd.other_device", item=device.serial, at=[file], key=_place(plan, device), **found)
        yield Finding(severity="overridable", message=other)
    channels = [x.channel for x in constants_of(device) if x.channel and x.channel in sensor.channels]
    try:
        read = {each.channel: each for each in sensor.read(channels) if isinstance(each, Reading)}
    except InstrumentError as error:
        yield Finding(severity="fault", message=as_notice(str(error)).with_data(item=device.serial))
        return
    yield from (Reminder(message=device.about(hint)) for hint in gas_hints(device, read))
    for constant in constants_to_judge(device, read):
        if (result := read.get(constant.channel or "")) and not constant.agrees_with(result):
            yield Finding(severity="nonconformity", message=constant.differs(device.serial, result))
