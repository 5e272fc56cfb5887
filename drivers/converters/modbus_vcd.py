"""Any volume conversion device that a Modbus register map describes."""

from drivers.modbus.mapped_sensor import MappedSensor, MappedSettings
from drivers.roles import CONVERTER_CHANNELS


class ModbusConverterSettings(MappedSettings):
    known_channels = CONVERTER_CHANNELS


class ModbusConverter(MappedSensor):
    Settings = ModbusConverterSettings
