"""Julabo CF31 and CF41 circulators (CF31 operating manual, section 11)."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from analysis.units import ZERO_CELSIUS, Kind, find_unit, format_quantity
from drivers.driver import Driver, check_channels
from drivers.readings import printed_reading
from drivers.roles import Clock, ControlLostError, Identity, InstrumentError, NoReading, Reading
from drivers.temperature.set_point import as_text, check_in_force
from drivers.transport.line import Line
from drivers.transport.settings import BaudRate, DataBits, FlowControl, LineSettings, Parity

_PROBES = {"internal": "IN_PV_00", "external": "IN_PV_02"}
_MANUAL_STOP, _MANUAL_START, _REMOTE_STOP, _REMOTE_START = range(4)
# These concern the last command, and say nothing against the bath or its probes.
_COMMAND_ERRORS = {-8, -9, -10, -11, -13}
_STATUS = r"00 MANUAL STOP|01 MANUAL START|02 REMOTE STOP|03 REMOTE START|-[0-9]{2,4} +[A-Z][ -~]*"
_TEMPERATURE = r"[+-]?[0-9]{1,3}\.[0-9]{1,3}|-+\.?-+"
_SET_POINT = r"[+-]?[0-9]{1,3}(?:\.[0-9]{1,3})?"
_PAUSE_AFTER_COMMAND, _PAUSE_AFTER_REPLY = 0.25, 0.01
# Wider than any model's range. The bath refuses what it cannot do.
_LOWEST, _HIGHEST = ZERO_CELSIUS - 99, ZERO_CELSIUS + 400
_REMOTE_ADVICE = "Check its display, and that remote control is selected on its panel."


class _Status(NamedTuple):
    code: int
    text: str

    @property
    def is_fault(self) -> bool:
        return self.code < 0 and self.code not in _COMMAND_ERRORS


class JulaboSettings(LineSettings):
    baud_rate: BaudRate = 4800
    data_bits: DataBits = 7
    parity: Parity = "even"
    flow_control: FlowControl = "rts-cts"
    # Required, because numbers go both ways in the display's unit, without naming it.
    unit: Literal["°C", "°F"]
    check_unit: bool = True
    probe: Literal["internal", "external"] = "internal"
    address: Annotated[int, Field(ge=0, le=999, strict=True)] | None = None


class Julabo(Driver):
    """Each operation starts with STATUS, whose answer no late number can pass for."""

    Settings = JulaboSettings
    settings: JulaboSettings
    keep_alive_interval = 30.0
    channels = {"temperature": Kind.TEMPERATURE}

    def __init__(self, line: Line, settings: JulaboSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._unit = find_unit(settings.unit, Kind.TEMPERATURE)
        self._prefix = "" if settings.address is None else f"A{settings.address:03}_"
        self._set_point: float | None = None

    def open(self) -> Identity:
        model, _, firmware = self._ask("VERSION", "JULABO[ -~]*").partition(" VERSION ")
        self._check_unit()
        return Identity(model, None, firmware or None)

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        status = self._status()
        if status.is_fault:
            cause = f"The bath reports {status.text}. Check its display."
            return [NoReading(channel, cause, status.text) for channel in channels]
        self._check_unit()
        return [self._measure(channel) for channel in channels]

    def set_temperature(self, temperature: float) -> None:
        wanted = format_quantity(temperature, Kind.TEMPERATURE)
        if not _LOWEST <= temperature <= _HIGHEST:
            raise InstrumentError(f"{wanted} is beyond what the bath can be sent. Check the plan.")
        self._set_point = None
        status = self._status()
        if status.is_fault or status.code in (_MANUAL_STOP, _MANUAL_START):
            raise InstrumentError(f"It takes no set-point, and reports {status.text}. {_REMOTE_ADVICE}")
        self._check_unit()
        self._check_selection()
        status = self._command(f"OUT_SP_00 {as_text(temperature, self._unit)}")
        if status.code < 0:
            raise InstrumentError(
                f"It answers the set-point {wanted} with {status.text}. Check its limits. {_REMOTE_ADVICE}"
            )
        self._check_set_point(temperature, "Check its set-point limits.")
        if status.code != _REMOTE_START and (status := self._command("OUT_MODE_05 1")).code != _REMOTE_START:
            raise InstrumentError(f"It did not start, and reports {status.text}. {_REMOTE_ADVICE}")
        self._set_point = temperature

    def switch_off(self) -> None:
        self._set_point = None
        # Nothing is asked first, so that no fault can keep the command back.
        status = self._command("OUT_MODE_05 0")
        if self._is_running(status):
            raise InstrumentError(f"It did not stop, and reports {status.text}. Stop it on its panel.")

    def keep_alive(self) -> None:
        if self._set_point is None:
            return
        advice = "Check its display, and whether it restarted or was changed on its panel."
        status = self._status()
        if status.is_fault or status.code == _MANUAL_START or not self._is_running(status):
            raise ControlLostError(f"It no longer controls as told, and reports {status.text}. {advice}")
        self._check_selection()
        self._check_set_point(self._set_point, advice)

    def _measure(self, channel: str) -> Reading | NoReading:
        probe = self.settings.probe
        number = self._ask(_PROBES[probe], _TEMPERATURE)
        if number.endswith("-") or not _LOWEST <= self._unit.to_si(float(number)) <= _HIGHEST:
            return NoReading(channel, f"The {probe} probe is missing or faulty. Check its plug.", number)
        return printed_reading(channel, number, self._unit, number)

    def _is_running(self, status: _Status) -> bool:
        if status.code < 0:
            # A message takes the place of the state.
            return self._ask("IN_MODE_05", "[01]") == "1"
        return status.code in (_MANUAL_START, _REMOTE_START)

    def _check_set_point(self, wanted: float, advice: str) -> None:
        check_in_force(wanted, self._ask("IN_SP_00", _SET_POINT), self._unit, advice)

    def _check_selection(self) -> None:
        if (selected := int(self._ask("IN_MODE_01", "[012]"))) != 0:
            raise ControlLostError(
                f"It follows its set-point {selected + 1}. Select set-point 1 on its panel."
            )

    def _check_unit(self) -> None:
        if not self.settings.check_unit:
            return
        advice = "If this model does not report its unit, set check_unit = false."
        shown = "°F" if float(self._ask("IN_SP_06", r"0?[01](?:\.0+)?", advice)) else "°C"
        if shown != self.settings.unit:
            raise InstrumentError(
                f'It displays {shown}, but unit = "{self.settings.unit}". Change one of the two.'
            )

    def _status(self) -> _Status:
        text = self._ask("STATUS", _STATUS)
        return _Status(int(text.split()[0]), text)

    def _command(self, command: str) -> _Status:
        """A command gets no reply. Only the status that follows tells its fate."""
        with self.line.exchange(self.settings) as exchange:
            exchange.send(f"{self._prefix}{command}\r".encode("ascii"))
        # The pause counts from the last character, which may not have left the port yet.
        sending = (len(self._prefix + command) + 1) * self.settings.port_format.character_time
        self.clock.sleep(_PAUSE_AFTER_COMMAND + sending)
        return self._status()

    def _ask(self, query: str, form: str, advice: str = "") -> str:
        request = self._prefix + query
        with self.line.exchange(self.settings) as exchange:
            exchange.silence_advice = advice
            exchange.guard_against_copies(is_measurement=query in _PROBES.values())
            exchange.send(f"{request}\r".encode("ascii"))
            line = ""
            # An RS-485 adapter may echo this request, and the command before it.
            while line in ("", request) or line.startswith(f"{self._prefix}OUT_"):
                line = re.sub("[\x11\x13]", "", exchange.receive_line())
            match = re.fullmatch(f"{self._prefix} *({form}) *", line)
            # A digit that turned into a line end leaves a shorter number, and the rest behind it.
            if match is None or exchange.unread.strip(b"\r\n\x11\x13"):
                raise exchange.bad_reply(
                    f"is not a Julabo's answer to {request}",
                    f"Check the cable and the line settings. {advice}".strip(),
                )
        self.clock.sleep(_PAUSE_AFTER_REPLY)
        return match[1].strip()
