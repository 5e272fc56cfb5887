"""A volume converter that serves whatever Modbus map its driver is given."""

from functools import partial

from analysis.exceptions import InputError
from simulators.devices.converter import CHANNELS, LIVE_CHANNELS, Converter
from simulators.devices.converter_settings import ConverterSettings
from simulators.wire.mapped import MappedSettings, MappedSimulator


class VcdSettings(ConverterSettings, MappedSettings):
    pass


class ModbusVcd(MappedSimulator):
    Settings = VcdSettings
    settings: VcdSettings
    write_functions = ()
    can_freeze = has_fault_code = True

    def _power_on(self) -> None:
        super()._power_on()
        name = self.name
        if not self._map.get("registers"):
            raise InputError(f"{name}: the map has no registers to serve. Add a [registers.CHANNEL] table.")
        self.converter = Converter(name, self.world, self.settings)
        self.read_functions = (self._map.get("function") or 3,)
        self._offer_serial(self.settings.serial)
        for channel, given in self._map["registers"].items():
            if given is None or channel == "serial":
                continue
            if channel not in CHANNELS:
                raise InputError(f"{name}: map: '{channel}' is not known. Use one of {', '.join(CHANNELS)}.")
            field = self._field(channel, given, CHANNELS[channel])
            self._offer_quantity(field, partial(self._show, channel), is_live=channel in LIVE_CHANNELS)

    def _show(self, channel: str) -> float:
        # Looked up each time, as a restart puts the converter of before back.
        return self.converter.show(channel)
