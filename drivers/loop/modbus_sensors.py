"""Transmitters that a PLC or an input module offers in Modbus registers."""

from collections.abc import Mapping
from typing import Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.units import Kind
from drivers.modbus.mapped_sensor import MappedSensor, MappedSettings
from drivers.modbus.register_map import SERIAL, Register, RegisterMap
from drivers.readings import KINDS, Quantity


class SensorRegister(Register):
    quantity: Quantity | None = None


class SensorMap(RegisterMap):
    registers: Mapping[str, SensorRegister]

    @model_validator(mode="after")
    def _has_quantities(self) -> Self:
        for name, register in self.registers.items():
            if name == SERIAL and register.quantity:
                raise InputError("registers.serial is the serial number and has no quantity. Remove it.")
            if name != SERIAL and not register.quantity:
                raise InputError(f"registers.{name} needs a quantity: one of {', '.join(KINDS)}.")
        return self


class ModbusSensorsSettings(MappedSettings):
    map: SensorMap

    @classmethod
    def known_channels(cls, register_map: RegisterMap) -> Mapping[str, Kind]:
        return {
            name: KINDS[register.quantity]
            for name, register in register_map.registers.items()
            if isinstance(register, SensorRegister) and register.quantity
        }


class ModbusSensors(MappedSensor):
    Settings = ModbusSensorsSettings
    reads_neighbours_together = True
