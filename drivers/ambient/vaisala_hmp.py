"""Vaisala HMP series humidity and temperature probes over Modbus (User Guide M212022EN-F)."""

from collections.abc import Sequence

from pydantic import Field

from analysis.units import Kind
from drivers.driver import Driver, check_channels
from drivers.modbus.client import ModbusSettings
from drivers.modbus.mapped_device import MappedDevice
from drivers.modbus.register_map import RegisterMap
from drivers.roles import Clock, Identity, NoReading, Reading
from drivers.transport.line import Line
from drivers.transport.settings import BaudRate, StopBits

_CHANNELS = {"humidity": Kind.RATIO, "temperature": Kind.TEMPERATURE, "dew_point": Kind.TEMPERATURE}
_ERRORS = {"register": 0x0203, "type": "uint32"}
_MAP = RegisterMap.model_validate(
    {
        "model": "Vaisala HMP",
        "first_register": 0,
        "byte_order": "CDAB",
        "registers": {
            "humidity": {"register": 0x0000, "type": "float32", "unit": "%"},
            "temperature": {"register": 0x0002, "type": "float32", "unit": "°C"},
            "dew_point": {"register": 0x0006, "type": "float32", "unit": "°C"},
        },
        "status": [
            # For all channels, as humidity is worked out with the temperature.
            _ERRORS | {"mask": 0x01, "text": "The probe reports a temperature fault. Have it checked"},
            _ERRORS
            | {"mask": 0x06, "text": "The probe reports a humidity fault. Check that its sensor is dry"}
            | {"channels": ["humidity", "dew_point"]},
            _ERRORS | {"mask": 0xFFFFFFF8, "text": "The probe reports an error. Look it up in its guide"},
        ],
        "test_values": [
            {"register": 0x1F00, "type": "int16", "value": -12345},
            {"register": 0x1F01, "type": "float32", "value": -123.45},
        ],
    }
)
_UNITS = _MAP.units(_CHANNELS)


class HmpSettings(ModbusSettings):
    address: int = Field(default=240, ge=1, le=255, strict=True)
    baud_rate: BaudRate = 19200
    stop_bits: StopBits = 2


class VaisalaHmp(Driver):
    Settings = HmpSettings
    channels = _CHANNELS

    def __init__(self, line: Line, settings: HmpSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._device = MappedDevice(settings.client(line, clock), _MAP)

    def open(self) -> Identity:
        return self._device.identify()

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        found = self._device.readings({name: (_MAP.registers[name], _UNITS[name]) for name in channels})
        return [found[name] for name in channels]
