"""The table that says where a Modbus device keeps its values."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from analysis.units import InputError, Kind, Unit, fields, find_unit
from drivers.modbus.client import ReadFunction
from drivers.modbus.values import WORD_COUNTS, ByteOrder, ValueType

SERIAL = "serial"
_LONGEST_READ = 125

RegisterNumber = Annotated[int, Field(ge=0, strict=True)]


class Register(fields.Table):
    # BaseModel inherits a `register` method from ABCMeta, so the key needs another name in Python.
    number: int = Field(alias="register", ge=0, strict=True)
    type: ValueType
    unit: str | None = None
    scale: float = 1.0
    words: Annotated[int, Field(ge=1, le=8)] | None = None
    byte_order: ByteOrder | None = None

    model_config = ConfigDict(serialize_by_alias=True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.type == "bcd" and self.words is None:
            raise InputError("a bcd value needs words, the number of registers that it fills.")
        if self.type != "bcd" and self.words is not None:
            raise InputError(f"words is only for bcd; a {self.type} has a fixed size. Remove it.")
        if self.scale == 0:
            raise InputError("a scale of 0 would make every value 0. Remove it or correct it.")
        return self

    @property
    def word_count(self) -> int:
        return self.words or WORD_COUNTS[self.type]

    @property
    def end(self) -> int:
        """The number of the register that follows."""
        return self.number + self.word_count

    def unit_of(self, kind: Kind, key: str) -> Unit:
        """Raises InputError, naming the table `key`, for a missing or unfit unit."""
        if self.unit is None and kind is not Kind.NUMBER:
            raise InputError(f'{key} needs a unit, as in unit = "{kind.customary}".')
        try:
            return find_unit("1" if self.unit is None else self.unit, kind)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None


def word_at(number: int) -> Register:
    """A command or state, which a map gives as a bare register number. No byte order applies to it."""
    return Register.model_validate({"register": number, "type": "uint16", "byte_order": "ABCD"})


def blocks(registers: Iterable[Register]) -> list[range]:
    """Runs of register numbers that one request can read. None spans a gap, which a device may refuse."""
    found: list[range] = []
    for register in sorted(registers, key=lambda each: each.number):
        if found and register.number <= found[-1].stop and register.end - found[-1].start <= _LONGEST_READ:
            found[-1] = range(found[-1].start, max(found[-1].stop, register.end))
        else:
            found.append(range(register.number, register.end))
    return found


def check_apart(registers: Mapping[str, Register]) -> None:
    """A copied table with its old number would give another channel's value, or move another valve."""
    ordered = sorted(registers.items(), key=lambda item: item[1].number)
    for (first_key, first), (second_key, second) in pairwise(ordered):
        if second.number < first.end:
            raise InputError(
                f"{first_key} and {second_key} share register {second.number}. Check their numbers and types."
            )


class DeviceMap(fields.Table):
    """The keys at the top of every map."""

    model: str
    first_register: Literal[0, 1]
    byte_order: ByteOrder = "ABCD"
    function: ReadFunction = 3

    def wire_address(self, register: Register) -> int:
        return register.number - self.first_register

    def byte_order_of(self, register: Register) -> ByteOrder:
        # BCD digits stay in reading order when a device's word order is changed.
        return register.byte_order or ("ABCD" if register.type == "bcd" else self.byte_order)

    def check_addresses(self, registers: Mapping[str, Register]) -> None:
        for key, register in registers.items():
            if not 0 <= self.wire_address(register) <= 0x10000 - register.word_count:
                raise InputError(
                    f"{key}: register {register.number} is outside the Modbus addresses. "
                    "Check it and first_register."
                )


class RegisterMap(DeviceMap):
    """Holds for any kind of sensor. A driver says with `units` which channels it knows."""

    registers: Mapping[str, Register]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.registers.keys() - {SERIAL}:
            raise InputError("the map has no channel. Add a [registers.CHANNEL] table.")
        self.check_addresses({f"registers.{name}": register for name, register in self.registers.items()})
        serial = self.registers.get(SERIAL)
        if serial and (serial.type not in ("uint16", "uint32", "bcd") or serial.unit or serial.scale != 1):
            raise InputError("registers.serial must be a uint16, uint32 or bcd, without unit or scale.")
        return self

    def units(self, known_channels: Mapping[str, Kind]) -> dict[str, Unit]:
        """The unit of each mapped channel. Raises InputError for an unknown channel or an unfit unit."""
        units = {}
        for channel, register in self.registers.items():
            if channel == SERIAL:
                continue
            kind = known_channels.get(channel)
            if kind is None:
                known = ", ".join([*known_channels, SERIAL])
                raise InputError(f"registers.{channel} is no channel of this driver. Use one of {known}.")
            units[channel] = register.unit_of(kind, f"registers.{channel}")
        return units
