"""Elster EK2x0 volume converter over IEC 62056-21. Sources: Elster's EK260 documents and a transcript."""

import re
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from analysis.exceptions import InputError
from analysis.units import fields, find_unit
from simulators.devices.converter import CHANNELS, Converter
from simulators.devices.converter_settings import ConverterSettings
from simulators.physics.quantities import Period
from simulators.wire.iec62056 import ModeCSimulator

_UNKNOWN_ADDRESS, _OUT_OF_RANGE, _WRONG_CODE, _MAY_NOT_READ, _MAY_NOT_WRITE = 1, 6, 17, 18, 19
_ADDRESS = re.compile(r"(?:7-)?0*([0-9]+):0*([0-9A-F]+(?:_[0-9])?)\.([0-9])")
_LOCK_STATES = {f"{lock}:170": lock for lock in range(1, 5)}
_LOCK_CODES = {f"{lock}:171": lock for lock in range(1, 5)}
_SUPPLIER_AND_CUSTOMER = {3, 4}
_UNIT_TEXTS = {"bar": "* bar", "°C": "*{C", "kWh/m3": "*kWh|m3", "kg/m3": "*kg|m3", "1": "", "1/m3": ""}


class _Item(NamedTuple):
    channel: str
    unit: str
    decimals: int
    # A live value comes back under the prefix "7-" and with this suffix, whichever was asked for.
    live_suffix: str | None = None


_ITEMS = {
    **dict.fromkeys(("4:300", "4:302", "4:303", "1:202"), _Item("measured_volume", "m3", 4, "2")),
    **dict.fromkeys(("2:300", "2:302", "2:303"), _Item("base_volume", "m3", 4, "2")),
    **dict.fromkeys(("7:310", "7:310_1", "6:210_1", "6:211_1"), _Item("pressure", "bar", 5, "1")),
    **dict.fromkeys(("6:310_1", "5:210_1"), _Item("temperature", "°C", 2, "1")),
    "6:310": _Item("temperature", "K", 2, "1"),
    "5:310": _Item("conversion_factor", "1", 5, "1"),
    "8:310": _Item("compressibility_ratio", "1", 5, "1"),
    "1:253": _Item("pulse_constant", "1/m3", 5),
    **dict.fromkeys(("7:312", "7:312_1"), _Item("base_pressure", "bar", 5)),
    "6:312": _Item("base_temperature", "K", 2),
    "6:312_1": _Item("base_temperature", "°C", 2),
    "8:317": _Item("method_code", "1", 0),
    "11:314": _Item("carbon_dioxide", "%", 3),
    "12:314": _Item("hydrogen", "%", 3),
    "15:314": _Item("relative_density", "1", 4),
    "13:314_1": _Item("density", "kg/m3", 4),
    "6:314_1": _Item("metering_temperature", "°C", 2),
    "7:314_1": _Item("metering_pressure", "bar", 5),
    **dict.fromkeys(("10:314_1", "10:312", "10:311"), _Item("calorific_value", "kWh/m3", 4)),
    "1:1F0": _Item("measuring_cycle", "s", 3),
}


class ElsterSettings(ConverterSettings):
    model: Literal["EK220", "EK230", "EK260", "EK270", "EK280"] = "EK260"
    idle_timeout: Period = 60.0
    lock_code: fields.Text = "0"
    reading_needs_lock: bool = False
    errors_name_address: bool = True


def _without_trailing_zeros(value: float, decimals: int) -> str:
    whole, _, fraction = f"{round(value, decimals) + 0.0:.{decimals}f}".partition(".")
    return f"{whole}.{fraction.rstrip('0')}".removesuffix(".")


def _split(address: str) -> tuple[str, str]:
    match = _ADDRESS.fullmatch(address.upper())
    return (f"{match[1]}:{match[2]}", match[3]) if match else ("", "")


class ElsterEk2x0(ModeCSimulator):
    Settings = ElsterSettings
    settings: ElsterSettings
    can_freeze = True

    def _power_on(self) -> None:
        settings = self.settings
        self.converter = Converter(self.name, self.world, settings)
        self.identification = f"Els6{settings.model}"
        self.idle_timeout = settings.idle_timeout
        self.device_address = str(self.wiring.get("device_address") or "")
        self.open_locks: set[int] = set()

    def _refuse(self, address: str, code: int) -> str:
        return f"{address if self.settings.errors_name_address else ''}(#{code:04d})"

    def _read(self, address: str) -> str:
        key, suffix = _split(address)
        if key in _LOCK_CODES:
            return self._refuse(address, _MAY_NOT_READ)
        if key not in _ITEMS:
            text = self._text_at(key)
            return self._refuse(address, _UNKNOWN_ADDRESS) if text is None else f"{key}.{suffix}({text})"
        if self.settings.reading_needs_lock and not self.open_locks:
            return self._refuse(address, _MAY_NOT_READ)
        item = _ITEMS[key]
        try:
            value = find_unit(item.unit, CHANNELS[item.channel]).from_si(self.converter.show(item.channel))
        except InputError:
            return self._refuse(address, _OUT_OF_RANGE)
        if item.live_suffix:
            value = self.readings.shown(item, value)
        echoed = f"7-{key}.{item.live_suffix}" if item.live_suffix else f"{key}.{suffix}"
        unit = _UNIT_TEXTS.get(item.unit, f"*{item.unit}")
        return f"{echoed}({_without_trailing_zeros(value, item.decimals)}{unit})"

    def _text_at(self, key: str) -> str | None:
        if key in _LOCK_STATES:
            return f"{_LOCK_STATES[key] in self.open_locks:d}"
        if key == "1:400":
            return f"{datetime.fromtimestamp(self.world.clock.now(), UTC):%Y-%m-%d,%H:%M:%S}"
        return {
            "1:180": self.settings.serial,
            "1:181": self.settings.model,
            "2:190": "2.2 SIMULATED",
            "1:100": "0",
            "1:101": "0",
            "1:222": "000000000000",
        }.get(key)

    def _write(self, address: str, value: str) -> str | None:
        key, _ = _split(address)
        if key in _LOCK_CODES:
            is_right = value != "" and value.lstrip("0") == self.settings.lock_code.lstrip("0")
            if not (is_right and _LOCK_CODES[key] in _SUPPLIER_AND_CUSTOMER):
                return self._refuse(address, _WRONG_CODE)
            self.open_locks.add(_LOCK_CODES[key])
            return None
        if key in _LOCK_STATES and value == "0":
            self.open_locks.discard(_LOCK_STATES[key])
            return None
        is_known = key in _ITEMS or self._text_at(key) is not None
        return self._refuse(address, _MAY_NOT_WRITE if is_known else _UNKNOWN_ADDRESS)
