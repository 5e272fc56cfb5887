"""A Julabo CF31 circulator. Sources: its operating manual, section 11, and two public drivers."""

import math
import re

from analysis.units import ZERO_CELSIUS, Kind, fields, find_unit
from simulators.devices.sensing import Sensing
from simulators.physics.quantities import TemperatureSpread
from simulators.wire.simulator import Simulator

_STATES = ("00 MANUAL STOP", "01 MANUAL START", "02 REMOTE STOP", "03 REMOTE START")
_UNKNOWN = "-08 INVALID COMMAND"
_NOT_ALLOWED = "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE"
_TOO_SMALL, _TOO_LARGE = "-10 VALUE TOO SMALL", "-11 VALUE TOO LARGE"
_NO_PROBE = "---.--"
_XON, _XOFF = "\x11", "\x13"


class JulaboSettings(fields.Table):
    serial: fields.Text = "10200001"
    range: fields.TemperatureRange = (ZERO_CELSIUS - 30, ZERO_CELSIUS + 200)
    offset: fields.TemperatureDifference = 0.0
    noise: TemperatureSpread = 0.003
    external_probe: bool = False
    remote: bool = True
    xon_xoff: bool = False


class Julabo(Simulator):
    Settings = JulaboSettings
    settings: JulaboSettings
    can_freeze = has_fault_code = True
    _request_end = b"\r"

    def _power_on(self) -> None:
        self._sensor = Sensing(self._random, self.settings.offset, noise=self.settings.noise)
        self._unit = find_unit(self.wiring.get("unit", "°C"), Kind.TEMPERATURE)
        self._set_point = ZERO_CELSIUS + 20
        self._is_started = False
        self._message = ""
        self._asked_at = -math.inf

    @property
    def _prefix(self) -> str:
        address = self.wiring.get("address")
        return "" if address is None else f"A{address:03}_"

    def is_meant(self, request: bytes) -> bool:
        return request.strip().upper().startswith(self._prefix.encode())

    def _let_go(self) -> None:
        self.world.bath.switch_off(self.world.elapsed)

    def _answer(self, request: bytes) -> bytes:
        if not self.is_meant(request):
            return b""
        line = request.decode("ascii", "replace").strip().upper().removeprefix(self._prefix)
        name, _, value = line.partition(" ")
        if name.startswith("OUT_"):
            self._message = self._obey(name, value)
            return b""
        self._asked_at = self.world.elapsed
        if (text := self._read(line)) is None:
            self._message = _UNKNOWN
            return b""
        handshake = _XOFF + _XON if self.settings.xon_xoff else ""
        return f"{handshake}{self._prefix}{text}\r\n".encode("ascii")

    def _obey(self, name: str, value: str) -> str:
        """Returns the message that the next STATUS gives."""
        if name not in ("OUT_SP_00", "OUT_MODE_05") or not re.fullmatch(r"-?\d+(\.\d+)?", value):
            return _UNKNOWN
        if not self.settings.remote:
            return _NOT_ALLOWED
        is_set_point = name == "OUT_SP_00"
        number = self._unit.to_si(float(value)) if is_set_point else float(value)
        lowest, highest = self.settings.range if is_set_point else (0, 1)
        if not lowest - 1e-9 <= number <= highest + 1e-9:
            return _TOO_SMALL if number < lowest else _TOO_LARGE
        if is_set_point:
            self._set_point = number
        else:
            self._is_started = number == 1
        # A client waits for no reply, so its clock may or may not have jumped on. That must leave no trace.
        now = self._asked_at if self.world.elapsed - self._asked_at < 1 else self.world.elapsed
        if self._is_started:
            self.world.bath.control(now, self._sensor.true_value(self._set_point))
        else:
            self.world.bath.switch_off(now)
        return ""

    def _read(self, query: str) -> str | None:
        match query:
            case "STATUS":
                message, self._message = self._message, ""
                return message or _STATES[2 * self.settings.remote + self._is_started]
            case "IN_PV_00":
                return self._measure(query, self.world.temperature)
            case "IN_PV_02" if self.settings.external_probe:
                return self._measure(query, self.world.reference_probe_temperature)
        return {
            "VERSION": "JULABO CRYOCOMPACT CF31 VERSION SIMULATED",
            "IN_PV_02": _NO_PROBE,
            "IN_SP_00": f"{self._unit.from_si(self._set_point):.2f}".removesuffix("0"),
            "IN_SP_06": str(int(self._unit.symbol == "°F")),
            "IN_MODE_01": "0",
            "IN_MODE_05": str(int(self._is_started)),
        }.get(query)

    def _measure(self, channel: str, true: float) -> str:
        shown = self.readings.shown(channel, self._sensor.indicate(true))
        return _NO_PROBE if math.isnan(shown) else f"{self._unit.from_si(shown):.2f}"
