"""The part of a plan that an operator enters: the order and the items."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from analysis import InputError
from gascal.console.forms import Field, Form, Group
from gascal.console.workspace import Entry
from procedures.vcd.plan import MOST_DEVICES

ENTRY_KEYS = ("order", "devices", "meters", "nozzle")
_ORDER = (
    Field("number", "Order number"),
    Field("customer", "Customer"),
    Field("place", "Place"),
    Field("operator", "Operator", hint="Your name, for the report"),
    Field(
        "state", "State of the items", "choice", ("", "as found", "as left"), "As left: after an adjustment"
    ),
)
_IDENTITY = (Field("serial", "Serial number"), Field("model", "Model"))
_DEVICE = (
    *_IDENTITY,
    Field("instrument", "Port", "choice", hint="With “operator” you type its readings"),
    Field("type", "Type", "integer", ("1", "2")),
    Field("conversion", "Conversion", "choice", ("PTZ", "PT", "T")),
    Field("pressure_range", "Pressure range", "range", hint="Absolute, as in 14 bar"),
    Field("temperature_range", "Temperature range", "range", hint="As in -10 degC"),
    Field("rated_ambient_temperature", "Rated ambient temperature", "range", hint="If the name plate has it"),
    Field("base_pressure", "Base pressure", hint="As in 1.01325 bar"),
    Field("base_temperature", "Base temperature", hint="As in 15 degC"),
    Field("pulse_constant", "Pulse constant", hint="As in 10 /m3"),
    Field("measuring_cycle", "Measuring cycle", hint="As in 20 s"),
    Field(
        "gas.method",
        "Z method",
        "choice",
        ("", "sgerg88", "aga8", "gerg2008"),
        "For PTZ. SGERG-88 ends at 10 % hydrogen",
    ),
    Field("method_code", "Its code for that method", "integer", hint="If the device reports one"),
    Field("gas.calorific_value", "Calorific value", hint="For SGERG-88: the superior one, as in 40.66 MJ/m3"),
    Field("gas.relative_density", "Relative density", "number", hint="For SGERG-88; it has no unit"),
    Field("gas.density", "Or the density", hint="For SGERG-88, as in 0.7512 kg/m3"),
    Field("gas.carbon_dioxide", "Carbon dioxide", hint="For SGERG-88, as in 0.6 %"),
    Field("gas.hydrogen", "Hydrogen", hint="For SGERG-88, as in 0 %; at most 10 %"),
    Field("gas.combustion_temperature", "Combustion temperature", hint="Of the gas data; by default 25 degC"),
    Field("gas.metering_temperature", "Metering temperature", hint="Of the gas data; by default 0 degC"),
    Field("gas.metering_pressure", "Metering pressure", hint="Of the gas data; by default 1.01325 bar"),
    Field(
        "gas.composition_percent", "Or the composition [mol %]", "shares", hint="As in CH4 = 96.5; N2 = 3.5"
    ),
    Field("compressibility_ratio", "Fixed K = Z/Zb", "number", hint="For PT and T"),
    Field("fixed_pressure", "Fixed pressure", hint="For T, as in 4 bar"),
    Field("display_units.pressure", "Pressure is shown in", hint="For typed readings, as in bar"),
    Field("display_units.temperature", "Temperature is shown in", hint="For typed readings, as in degC"),
    Field("display_units.volume", "Volume is shown in", hint="For typed readings, as in m3"),
)
_POSITION = Field("position", "Position", "choice")
_REPEATABILITY = Field("repeatability", "Repeatability", hint="Of one lap, as in 0.01 %")
_METER = (
    *_IDENTITY,
    _POSITION,
    Field("pulse_constant", "Pulse constant", hint="As in 240 /m3"),
    Field("diameter", "Diameter", hint="As in 300 mm"),
    Field("flow_range", "Flow range", "range", hint="As in 200 m3/h"),
    Field("transition_flow", "Transition flow", hint="If the name plate has one"),
    Field("temperature_coefficient", "Temperature coefficient", hint="As in 0.002 %/K"),
    _REPEATABILITY,
    Field("output", "Output to calibrate", "choice", ("", "hf", "lf"), "By default hf"),
    Field("lf_pulse_constant", "LF pulse constant", hint="If its LF output is wired"),
    Field("second_channel", "A second HF output is wired", "flag"),
    Field("as_found", "As-found run", hint="After an adjustment: the run before it"),
)
_NOZZLE = (
    *_IDENTITY,
    _POSITION,
    Field("throat_diameter", "Throat diameter", hint="At 20 °C, as in 7.453 mm"),
    Field("thermal_expansion", "Thermal expansion", hint="Linear; by default 16 ppm/K"),
    Field("exit_diameter", "Exit diameter", hint="If it has a diffuser"),
    Field("back_pressure_ratio", "Tested back-pressure ratio", "number"),
    _REPEATABILITY,
)
# By procedure: the plan's key, what one item is called, its fields, and up to how many may be added.
_ITEMS = {
    "vcd": ("devices", "Device", _DEVICE, MOST_DEVICES),
    "meter": ("meters", "Meter", _METER, 8),
    "nozzle": ("nozzle", "Nozzle", _NOZZLE, 1),
}


def _table(data: Any) -> dict[str, Any]:
    """Nothing has checked the files yet."""
    return data if isinstance(data, dict) else {}


class EntryForm:
    """Each item starts from one of the plan's, which also supplies a `gas.composition` in fractions."""

    def __init__(self, plan: Entry, bench: Entry, typed: Mapping[str, str] | None = None) -> None:
        self._plan = plan
        self._key, self.noun, fields, self._most = _ITEMS.get(plan.procedure, ("", "", (), 0))
        offered = {
            "instrument": (*_ports(bench), "operator"),
            "position": tuple(_positions(bench)),
        }
        self._fields = [replace(each, choices=offered.get(each.key, each.choices)) for each in fields]
        listed = plan.data.get(self._key)
        self._originals = [
            _table(each) for each in (listed if isinstance(listed, list) and listed else [listed])
        ]
        if self._key not in ("", "nozzle"):  # no item of the plan is dropped unseen
            self._most = max(self._most, len(self._originals))
        self.origins = list(range(len(self._originals)))[: self._most]
        if typed is not None:
            given = (each for each in typed.get("origins", "").split() if each.isascii() and each.isdecimal())
            self.origins = [min(int(each[:3]), len(self._originals) - 1) for each in given][: self._most]
        self.form = Form(self._groups(), typed or {})
        if typed is None:
            self.form.fill(self.form.groups[0], _table(plan.data.get("order")))
            for group, origin in zip(self.form.groups[1:], self.origins, strict=True):
                self.form.fill(group, self._originals[origin])

    def _groups(self) -> list[Group]:
        single = self._key == "nozzle"
        items = [
            Group(
                self._key if single else f"{self._key}[{n}]", self.noun + f" {n}" * (not single), self._fields
            )
            for n in range(1, len(self.origins) + 1)
        ]
        return [Group("order", "Order", _ORDER), *items]

    @property
    def may_add(self) -> bool:
        return len(self.origins) < self._most

    def _rearrange(self, sources: list[int]) -> None:
        """`sources` are, for each item to be, the present one whose text it takes."""
        before = self.form
        self.origins = [self.origins[source] for source in sources]
        self.form = Form(self._groups(), before.values)
        for group, source in zip(self.form.groups[1:], sources, strict=True):
            self.form.copy(group, before, before.groups[1 + source])

    def add_item(self) -> None:
        if self.may_add and self.origins:
            self._rearrange([*range(len(self.origins)), len(self.origins) - 1])
            self.form.values[f"{self.form.groups[-1].key}.serial"] = ""

    def remove_item(self, index: int) -> None:
        if len(self.origins) > 1:
            self._rearrange([each for each in range(len(self.origins)) if each != index])

    def entries(self) -> dict[str, Any]:
        bases = [{}, *(deepcopy(self._originals[origin]) for origin in self.origins)]
        order, *items = self.form.read(bases)
        if self._key and not items:
            raise InputError(f"{self._key}: there is none. Open the form again.")
        return {"order": order} | ({self._key: items[0] if self._key == "nozzle" else items} if items else {})


def _ports(bench: Entry) -> list[str]:
    instruments = _table(bench.data.get("instruments"))
    roles = [str(each) for each in _table(bench.data.get("roles")).values()]
    roles += [str(_table(each).get("instrument")) for each in _table(bench.data.get("sensors")).values()]
    return [name for name in instruments if name not in roles]


def _positions(bench: Entry) -> list[str]:
    return list(_table(_table(bench.data.get("loop")).get("positions")))
