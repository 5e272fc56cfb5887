"""The constants that a device must hold according to the order."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, replace

from analysis.gas import Composition, ReferenceConditions, SgergInputs
from analysis.gas.description import GasDescription
from analysis.gas.reference_conditions import CONDITION_KINDS, factors
from analysis.notices import Notice, notice
from analysis.units import ZERO_CELSIUS, Kind, format_quantity
from analysis.vcd.gas_conditions import ISO_STANDARD, STATE_KEYS
from drivers.roles import CONVERTER_CHANNELS, Reading
from procedures.vcd.device import Device

_SINGLE_PRECISION = 2e-7
# The steps in which such values are usually entered.
_FOUR_DECIMALS, _CALORIFIC_STEP = 5e-5, 5e3
_CONDITION_STEPS = {Kind.TEMPERATURE: 0.06, Kind.PRESSURE: 5.0}
# Between d and the density lie the rounding of both, and air's density, in which standards differ by 1e-4.
_DERIVED = {"relative_density": 1.5e-4, "density": 2e-4}
_SIXTY_FAHRENHEIT = ZERO_CELSIUS + 140 / 9
# The more usual ones first, as some give nearly the same factor.
_USUAL_CONDITIONS = (
    ReferenceConditions(),
    ISO_STANDARD,
    *(
        ReferenceConditions(ZERO_CELSIUS + a, ZERO_CELSIUS + b)
        for a, b in ((0, 0), (15, 0), (20, 20), (25, 20))
    ),
    ReferenceConditions(ZERO_CELSIUS + 25, ZERO_CELSIUS + 15),
    ReferenceConditions(_SIXTY_FAHRENHEIT, _SIXTY_FAHRENHEIT, 101560.0),
)
# How far a real gas may depart from the factors of ISO 13443.
_FACTOR_TOLERANCE = 3e-4


@dataclass(frozen=True)
class Constant:
    """Without a `channel`, or where the device does not give it, the operator checks the display.

    Nobody is asked for an `optional` one. `remark` is for the operator's question.
    """

    label: str
    ordered: str
    channel: str | None = None
    value: float = 0.0
    tolerance: float = 0.0
    optional: bool = False
    remark: str = ""

    @property
    def question(self) -> str:
        return f"Is its {self.label} set to {self.ordered}{f' ({self.remark})' if self.remark else ''}?"

    def agrees_with(self, reading: Reading) -> bool:
        rounding = 0.5001 * reading.resolution + _SINGLE_PRECISION * abs(self.value)
        return abs(reading.value - self.value) <= max(self.tolerance, rounding)

    def differs(self, serial: str, reading: Reading) -> Notice:
        return notice("vcd.wrong_constant", item=serial, **self.compared(reading))

    def compared(self, reading: Reading) -> dict[str, str]:
        return {"constant": self.label, "found": self.shown(reading), "ordered": self.ordered}

    def shown(self, reading: Reading) -> str:
        return format_quantity(reading.value, CONVERTER_CHANNELS[reading.channel])


def _readable(label: str, channel: str, value: float, tolerance: float = 0.0) -> Constant:
    return Constant(label, format_quantity(value, CONVERTER_CHANNELS[channel]), channel, value, tolerance)


def _named(channel: str, value: float, tolerance: float) -> Constant:
    return _readable(channel.replace("_", " "), channel, value, tolerance)


def _sgerg_constants(inputs: SgergInputs) -> Iterator[Constant]:
    given, derived = ("density", "relative_density") if inputs.by_density else ("relative_density", "density")
    other = replace(_named(derived, getattr(inputs, derived), _DERIVED[derived]), optional=True)
    heat = _named("calorific_value", inputs.calorific_value, _CALORIFIC_STEP)
    yield replace(heat, remark=f"for {inputs.conditions}")
    in_its_place = format_quantity(other.value, CONVERTER_CHANNELS[derived], 4)
    weight = _named(given, getattr(inputs, given), _FOUR_DECIMALS)
    yield replace(weight, remark=f"or its {other.label} to about {in_its_place}")
    yield other
    yield _named("carbon_dioxide", inputs.carbon_dioxide, _FOUR_DECIMALS)
    yield _named("hydrogen", inputs.hydrogen, _FOUR_DECIMALS)
    for channel, kind in CONDITION_KINDS.items():
        condition = _named(channel, getattr(inputs.conditions, channel), _CONDITION_STEPS[kind])
        yield replace(condition, optional=True)


def _gas_constants(described: GasDescription) -> Iterator[Constant]:
    source = described.gas.source
    if not isinstance(source, Composition):
        yield from _sgerg_constants(source)
    elif described.method == "sgerg88":
        yield from _sgerg_constants(SgergInputs.from_composition(source, described.conditions))
    else:
        listed = ", ".join(f"{name} {100 * x:.6g} %" for name, x in source.fractions.items())
        yield Constant("gas composition", listed)
        for channel in ("carbon_dioxide", "hydrogen"):
            yield _named(channel, source.fractions.get(channel, 0.0), _FOUR_DECIMALS)


def constants_of(device: Device) -> list[Constant]:
    """All that are worth reading. `constants_to_judge` then chooses among them."""
    constants = [
        Constant("conversion", device.calculation.method)
        if device.method_code is None
        else _readable("method code", "method_code", device.method_code),
        _readable("base pressure", "base_pressure", device.base_pressure),
        _readable("base temperature", "base_temperature", device.base_temperature),
    ]
    for label, channel, value in (
        ("pulse constant", "pulse_constant", device.pulse_constant),
        ("compressibility ratio K", "compressibility_ratio", device.compressibility_ratio),
        ("fixed pressure", "pressure", device.fixed_pressure),
    ):
        if value is not None:
            constants.append(_readable(label, channel, value))
    if device.gas:
        constants += _gas_constants(device.gas)
    return constants


def _weight_to_judge(pair: list[Constant], read: Container[str], answered: Container[str]) -> Constant:
    """`pair` is the ordered one of d and the density, and then the other."""
    given = [each for each in pair if each.channel in read]
    return next(iter(given or [each for each in pair if each.label in answered] or pair))


def _left_open(device: Device, read: Container[str]) -> list[str]:
    """The conditions that a right plan need not share with the device, as long as it states none.

    Its figures may have been converted by hand, unless the device's own calorific value is compared with
    them. The standard pressure is often rounded.
    """
    assumed = device.gas.conditions.assumed if device.gas else ()
    return [each for each in assumed if "calorific_value" not in read or each == "metering_pressure"]


def constants_to_judge(device: Device, read: Container[str], answered: Container[str] = ()) -> list[Constant]:
    """`read` are the channels that the device gave, and `answered` the labels that somebody has checked."""
    left_open = _left_open(device, read)
    constants = [each for each in constants_of(device) if each.channel not in left_open]
    pair = [each for each in constants if each.channel in _DERIVED]
    return [
        _weight_to_judge(pair, read, answered) if each in pair else each
        for each in constants
        if not each.optional or (each not in pair and (each.channel in read or each.label in answered))
    ]


def _is_scaled(constant: Constant, reading: Reading, factor: float) -> bool:
    expected = constant.value * factor
    widened = replace(constant, value=expected, tolerance=constant.tolerance + _FACTOR_TOLERANCE * expected)
    return widened.agrees_with(reading)


def _other_conditions(constant: Constant, reading: Reading, planned: ReferenceConditions) -> str | None:
    for likely in _USUAL_CONDITIONS:
        factor = getattr(factors(planned, likely), reading.channel)
        if abs(factor - 1) > 3 * _FACTOR_TOLERANCE and _is_scaled(constant, reading, factor):
            break
    else:
        return None
    where = str(likely)
    if reading.channel == "density":
        where = f"metering at {format_quantity(likely.metering_temperature, Kind.TEMPERATURE)}"
    found = {"constant": constant.label, "found": constant.shown(reading)}
    return notice("vcd.value_for_other_conditions", **found, conditions=where, fix=STATE_KEYS)


def gas_hints(device: Device, read: Mapping[str, Reading]) -> Iterator[str]:
    """Where a constant that differs points to a plan that describes the device's gas in the wrong terms."""
    if device.gas is None:
        return
    ordered = {each.channel: each for each in constants_of(device)}
    left_open = [ordered[each] for each in _left_open(device, read) if each in ordered]
    for constant in (*constants_to_judge(device, read), *left_open):
        reading = read.get(constant.channel or "")
        if reading is None or constant.agrees_with(reading):
            continue
        if reading.channel in CONDITION_KINDS:
            assumed = reading.channel in device.gas.conditions.assumed
            code = "vcd.unstated_condition" if assumed else "vcd.other_condition"
            yield notice(code, **constant.compared(reading), key=reading.channel)
        elif reading.channel in ("calorific_value", "density"):
            yield from filter(None, [_other_conditions(constant, reading, device.gas.conditions)])
        if reading.channel in _DERIVED and device.gas.relative_density:
            air = ordered["density"].value / ordered["relative_density"].value
            if _is_scaled(constant, reading, 1 / air):
                yield notice("vcd.density_as_relative")
