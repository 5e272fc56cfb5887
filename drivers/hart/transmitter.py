"""Any HART pressure or temperature transmitter, over universal commands 0, 1 and 3."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from analysis.exceptions import InputError
from analysis.units import Kind, find_unit
from drivers.driver import Driver, check_channels, not_open
from drivers.hart.frames import Answer, long_address, short_address, transact
from drivers.modbus.values import decode
from drivers.readings import si_reading
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.transport.line import Line
from drivers.transport.settings import BaudRate, LineSettings, Parity

_IDENTIFY, _PRIMARY_VARIABLE, _ALL_VARIABLES = 0, 1, 3
_IDENTITY_MARK, _IDENTITY_SIZE = 254, 12
_CURRENT_SIZE, _VARIABLE_SIZE = 4, 5
_MALFUNCTION, _OTHER_OUT_OF_LIMITS, _PRIMARY_OUT_OF_LIMITS = 0x80, 0x02, 0x01
_UNITS = {
    Kind.PRESSURE: {6: "psi", 7: "bar", 8: "mbar", 11: "Pa", 12: "kPa", 237: "MPa"},
    Kind.TEMPERATURE: {32: "°C", 33: "°F", 35: "K"},
}
_SILENCE_ADVICE = "Check the polling address, and that the modem switches to sending without RTS."

Variable = Annotated[int, Field(ge=1, le=4, strict=True)]


class HartSettings(LineSettings):
    baud_rate: BaudRate = 1200
    parity: Parity = "odd"
    # Required, because no unit code tells gauge from absolute.
    measures: Literal["absolute pressure", "gauge pressure", "temperature"]
    variable: Variable = 1
    temperature_variable: Variable | None = None
    address: int = Field(default=0, ge=0, le=63, strict=True)
    preambles: int = Field(default=5, ge=5, le=20, strict=True)

    @model_validator(mode="after")
    def _one_variable_per_channel(self) -> Self:
        if self.temperature_variable and self.measures == "temperature":
            raise InputError("temperature_variable is for a pressure transmitter. Use variable instead.")
        if self.temperature_variable == self.variable:
            raise InputError("temperature_variable must differ from variable, which holds the pressure.")
        return self


class HartTransmitter(Driver):
    Settings = HartSettings
    settings: HartSettings

    def __init__(self, line: Line, settings: HartSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._variables = {settings.measures.split()[-1]: settings.variable}
        if settings.temperature_variable:
            self._variables["temperature"] = settings.temperature_variable
        self._address: bytes | None = None
        self._preambles = settings.preambles
        self._in_step = False

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {name: Kind.PRESSURE if name == "pressure" else Kind.TEMPERATURE for name in self._variables}

    def open(self) -> Identity:
        self._address = None
        self._address, identity = self._identify()
        return identity

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        if self._address is None:
            raise not_open()
        # Replies carry no sequence number. A late one must come before the answer to another command.
        if not self._in_step and self._identify()[0] != self._address:
            self._address = None
            raise InstrumentError("Another transmitter answers than the one opened. Check the wiring.")
        if all(self._variables[channel] == 1 for channel in channels):
            answer, start = self._ask(self._address, _PRIMARY_VARIABLE), 0
        else:
            answer, start = self._ask(self._address, _ALL_VARIABLES), _CURRENT_SIZE
        return [self._reading(channel, answer.data[start:], answer.status) for channel in channels]

    def _identify(self) -> tuple[bytes, Identity]:
        data = self._ask(short_address(self.settings.address), _IDENTIFY).data
        manufacturer, device_type, preambles, device_id = data[1], data[2], data[3], data[9:12]
        self._preambles = max(self.settings.preambles, preambles)
        model = f"HART device type 0x{manufacturer:02X}{device_type:02X}"
        serial = str(int.from_bytes(device_id, "big"))
        return long_address(manufacturer, device_type, device_id), Identity(model, serial)

    def _ask(self, address: bytes, command: int) -> Answer:
        resync, self._in_step = not self._in_step, False
        with self.line.exchange(self.settings) as exchange:
            exchange.silence_advice = _SILENCE_ADVICE
            answer = transact(exchange, address, command, self._preambles, resync=resync)
            if not answer.refusal and not _is_whole(command, answer.data):
                raise exchange.bad_reply(f"does not hold the data of command {command}")
        self._in_step = True
        if answer.refusal:
            raise InstrumentError(f"HART command {command} failed: the transmitter {answer.refusal}.")
        return answer

    def _reading(self, channel: str, variables: bytes, status: int) -> Reading | NoReading:
        number, kind = self._variables[channel], self.channels[channel]
        data = variables[_VARIABLE_SIZE * (number - 1) : _VARIABLE_SIZE * number]
        raw = data.hex().upper()
        advice = f"Check the transmitter, and the {channel} against its range."
        if status & _MALFUNCTION:
            return NoReading(channel, "The transmitter reports a malfunction. Check its diagnostics.", raw)
        if status & (_PRIMARY_OUT_OF_LIMITS if number == 1 else _OTHER_OUT_OF_LIMITS):
            return NoReading(channel, f"The transmitter reports a value out of limits. {advice}", raw)
        if not data:
            return NoReading(channel, f"The transmitter has no variable {number}. Check the bench file.")
        if data[0] not in _UNITS[kind]:
            expected = f"Check that it is the {channel}, in one of {', '.join(_UNITS[kind].values())}."
            return NoReading(channel, f"Variable {number} has the unit code {data[0]}. {expected}", raw)
        is_gauge = kind is Kind.PRESSURE and self.settings.measures == "gauge pressure"
        unit = find_unit(_UNITS[kind][data[0]] + ("g" if is_gauge else ""), kind)
        try:
            value, step = decode(data[1:], "float32", "ABCD")
        except ValueError as fault:
            return NoReading(channel, f"The value {fault}. {advice}", raw)
        if not is_gauge and unit.to_si(value) < 0:
            return NoReading(channel, f"The value is below absolute zero. Check measures. {advice}", raw)
        return si_reading(channel, value, step, unit, raw)


def _is_whole(command: int, data: bytes) -> bool:
    if command == _IDENTIFY:
        return len(data) >= _IDENTITY_SIZE and data[0] == _IDENTITY_MARK
    if command == _PRIMARY_VARIABLE:
        return len(data) == _VARIABLE_SIZE
    return len(data) in [_CURRENT_SIZE + count * _VARIABLE_SIZE for count in range(1, 5)]
