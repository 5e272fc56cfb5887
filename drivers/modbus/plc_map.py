"""What the maps of a PLC's controllers, counters and timers have in common."""

from collections.abc import Mapping

from pydantic import ConfigDict, Field

from analysis.units import fields
from drivers.modbus.register_map import DeviceMap, Register, RegisterNumber, check_apart


class Word(fields.Table):
    """A table that holds only the register number of a command or a state."""

    model_config = ConfigDict(serialize_by_alias=True)

    number: RegisterNumber = Field(alias="register")


class PlcMap(DeviceMap):
    serial: Register | None = None

    @property
    def serial_register(self) -> Register | None:
        return self.serial

    def _check_places(self, *, read: Mapping[str, Register], written: Mapping[str, Register]) -> None:
        """Both are by their key in the map. The serial number is added to `read`."""
        if self.serial:
            self.serial.check_is_serial("serial")
            read = {**read, "serial": self.serial}
        everything = {**read, **written}
        self.check_addresses(everything)
        # Input registers are numbered apart from the holding registers that are written.
        for space in (read, written) if self.function == 4 else (everything,):
            check_apart(space)
