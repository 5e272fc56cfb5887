"""A PLC's transmitters, served by whatever Modbus map its driver is given."""

import math

from analysis.exceptions import InputError
from analysis.units import fields
from simulators.devices.transmitter import KINDS, ChannelSettings, transmitter
from simulators.wire.mapped import MappedSettings, MappedSimulator


class SensorsSettings(MappedSettings):
    serial: fields.Text = "6000001"
    channels: dict[str, ChannelSettings] = {}


class ModbusSensors(MappedSimulator):
    Settings = SensorsSettings
    settings: SensorsSettings
    write_functions = ()
    can_freeze = has_fault_code = True

    def _power_on(self) -> None:
        super()._power_on()
        name, settings = self.name, self.settings
        registers = {key: given for key, given in (self._map.get("registers") or {}).items() if given}
        registers.pop("serial", None)
        if unknown := sorted(settings.channels.keys() - registers.keys()):
            raise InputError(
                f"{name}: channels.{unknown[0]}: the map has no such channel. Use {', '.join(registers)}."
            )
        self._offer_serial(settings.serial)
        for channel, given in registers.items():
            kind = KINDS.get(given.get("quantity"))
            if kind is None:
                raise InputError(f"{name}: map: {channel}: needs a quantity. Use one of {', '.join(KINDS)}.")
            field = self._field(channel, given, kind)
            if channel in settings.channels:
                read = transmitter(name, channel, self.world, field.unit, settings.channels[channel])
                self._offer_quantity(field, read)
            else:
                self._offer_quantity(field, lambda: math.nan)
