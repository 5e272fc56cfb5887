"""Any volume conversion device that a Modbus register map describes."""

from collections.abc import Mapping

from analysis.units import Kind
from drivers.modbus.mapped_sensor import MappedSensor, MappedSettings
from drivers.modbus.register_map import RegisterMap
from drivers.roles import CONVERTER_CHANNELS


class ModbusConverterSettings(MappedSettings):
    @classmethod
    def known_channels(cls, register_map: RegisterMap) -> Mapping[str, Kind]:
        return CONVERTER_CHANNELS


class ModbusConverter(MappedSensor):
    Settings = ModbusConverterSettings
