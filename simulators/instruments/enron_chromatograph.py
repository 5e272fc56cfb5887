"""A gas chromatograph with the Daniel 2251 layout of Enron Modbus registers."""

import re
import struct
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from analysis.exceptions import InputError, located
from analysis.gas import Composition
from analysis.units import Kind, fields, find_unit
from simulators.wire.modbus import ILLEGAL_ADDRESS, ModbusError, ModbusSimulator

_CODES, _STREAM, _ALARMS, _IS_ANALYSIS, _VALUES = 3001, 3034, 3046, 3059, 7001
_FIRST_LONG, _FIRST_FLOAT = 5001, 7001
_SLOTS = 16
_CONFIRMED_CODES = {100: "methane", 114: "nitrogen", 117: "carbon_dioxide"}
_HEAVY = ("hexane", "heptane", "octane", "nonane", "decane")


class ChromatographSettings(fields.Table):
    stream: Annotated[int, Field(ge=1, le=0xFFFF)] = 1
    calibrating: bool = False
    alarm: bool = False
    c6_plus_code: Literal[108, 109, 110, 111] = 108


def _by_code(gas: Composition, names: Mapping[int, str]) -> dict[int, float]:
    """A component goes to the code that names it, or else to the narrowest group, such as C6+, it is in."""
    singles: dict[str, int] = {}
    groups: dict[int, int] = {}
    for code, name in names.items():
        group = re.match(r"(?i).*?(\+|plus)", name)  # a split may follow
        (component,) = Composition.of({group[0] if group else name: 1.0}).fractions
        if group:
            groups[_HEAVY.index(component)] = code
        else:
            singles[component] = code
    grouped = {component: groups[first] for first in sorted(groups) for component in _HEAVY[first:]}
    codes = grouped | singles
    amounts = dict.fromkeys(names, 0.0)
    for component, fraction in gas.fractions.items():
        if component in codes:
            amounts[codes[component]] += fraction
    return {code: amount for code, amount in amounts.items() if amount}


class EnronChromatograph(ModbusSimulator):
    Settings = ChromatographSettings
    settings: ChromatographSettings

    def _power_on(self) -> None:
        super()._power_on()
        settings = self.settings
        own = {int(code): text for code, text in (self.wiring.get("components") or {}).items()}
        names = _CONFIRMED_CODES | {settings.c6_plus_code: "C6+"} | own
        with located(self.name):
            if not all(0 <= code <= 0xFFFF for code in names):
                raise InputError("a component code must fit one register. Use 0 to 65535.")
            unit = find_unit(self.wiring.get("unit") or "%", Kind.RATIO)
            amounts = _by_code(self.world.require_loop().composition, names)
            if len(amounts) > _SLOTS:
                raise InputError(f"an analysis holds {_SLOTS} components. Give fewer of them a code.")
        # Methane comes last, which shows up a client that goes by the slot and not by the code.
        slots = sorted(amounts.items(), key=lambda item: item[1]) + [(0, 0.0)] * (_SLOTS - len(amounts))
        self._numbers: dict[int, float] = {
            _STREAM: settings.stream,
            _ALARMS: settings.alarm,
            _ALARMS + 1: 0,
            _IS_ANALYSIS: not settings.calibrating,
        }
        for slot, (code, amount) in enumerate(slots):
            self._numbers[_CODES + slot], self._numbers[_VALUES + slot] = code, unit.from_si(amount)
        if (time_register := self.wiring.get("analysis_time_register")) is not None:
            self._numbers.setdefault(time_register, 1)

    def _read(self, start: int, count: int) -> bytes:
        registers = range(start, start + count)
        if any(register not in self._numbers for register in registers):
            raise ModbusError(ILLEGAL_ADDRESS)
        form = "f" if start >= _FIRST_FLOAT else "I" if start >= _FIRST_LONG else "H"
        return struct.pack(f">{count}{form}", *(self._numbers[register] for register in registers))
