"""The table that says where a Modbus device keeps its values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, PrivateAttr, StrictFloat, model_validator

from analysis.exceptions import InputError
from analysis.units import Kind, Unit, fields, find_unit
from drivers.modbus.client import ReadFunction
from drivers.modbus.values import (
    CURRENT_LIMITS,
    MILLIAMPERE,
    WORD_COUNTS,
    ByteOrder,
    ValueType,
    parse_limits,
    span_unit,
    stored,
)

SERIAL = "serial"
_LONGEST_READ = 125
_ENRON_TYPES = {
    range(3001, 5000): ("int16", "uint16"),
    range(5001, 7000): ("int32", "uint32"),
    range(7001, 9000): ("float32",),
}

RegisterNumber = Annotated[int, Field(ge=0, strict=True)]


class Place(fields.Table):
    """Where a number is, and how its bytes are read."""

    # BaseModel inherits a `register` method from ABCMeta, so the key needs another name in Python.
    number: int = Field(alias="register", ge=0, strict=True)
    type: ValueType
    words: Annotated[int, Field(ge=1, le=8)] | None = None
    byte_order: ByteOrder | None = None
    # Set by the map that holds it.
    _is_enron: bool = PrivateAttr(default=False)

    model_config = ConfigDict(serialize_by_alias=True)

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.type == "bcd" and self.words is None:
            raise InputError("a bcd value needs words, the number of registers that it fills.")
        if self.type != "bcd" and self.words is not None:
            raise InputError(f"words is only for bcd; a {self.type} has a fixed size. Remove it.")
        return self

    @property
    def word_count(self) -> int:
        return self.words or WORD_COUNTS[self.type]

    @property
    def register_size(self) -> int:
        """The bytes under one register number."""
        # Pydantic's own way to a private attribute is slow, and every request comes by here.
        private = self.__pydantic_private__
        return 2 * self.word_count if private and private["_is_enron"] else 2

    @property
    def end(self) -> int:
        """The number of the register that follows."""
        return self.number + 2 * self.word_count // self.register_size

    def _check_holds(self, key: str, value: float) -> None:
        try:
            stored(value, self.type)
        except ValueError as fault:
            raise InputError(
                f"{key}: {value:.10g} {fault}. Write the content before any scale, with the type's sign."
            ) from None


class Register(Place):
    """Content × `scale` + `offset` is the value in `unit`, or with a `span` the loop current."""

    unit: str | None = None
    scale: float = 1.0
    offset: StrictFloat = 0.0
    span: tuple[str, str] | None = None
    current_limits: tuple[str, str] | None = None
    fault_values: tuple[StrictFloat, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale == 0:
            raise InputError("a scale of 0 would make every value 0. Remove it or correct it.")
        if (self.span is not None) != (self.unit == MILLIAMPERE):
            raise InputError(
                'a 4-20 mA value needs both unit = "mA" and its span, as in span = ["0 barg", "100 barg"].'
            )
        if self.current_limits:
            if self.span is None:
                raise InputError("current_limits is only for a 4-20 mA value. Add its span, or remove it.")
            parse_limits(self.current_limits)
        for value in self.fault_values:
            self._check_holds("fault_values", value)
        return self

    @property
    def is_plain(self) -> bool:
        """Whether it has none of the keys that only a measured value can use."""
        return not (self.offset or self.span or self.fault_values)

    def current_fault(self, shown: float) -> str | None:
        """What is wrong with a scaled content, if it is a loop current."""
        if self.span is None:
            return None
        lowest, highest = parse_limits(self.current_limits or CURRENT_LIMITS)
        return None if lowest <= shown <= highest else f"is outside {lowest:g} to {highest:g} mA"

    def unit_of(self, kind: Kind, key: str) -> Unit:
        """Raises InputError, naming the table `key`, for a missing or unfit unit."""
        if self.unit is None and kind is not Kind.NUMBER:
            raise InputError(f'{key} needs a unit, as in unit = "{kind.customary}".')
        try:
            if self.span:
                return span_unit(self.span, kind)
            return find_unit("1" if self.unit is None else self.unit, kind)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def check_is_serial(self, key: str) -> None:
        if self.type not in ("uint16", "uint32", "bcd") or self.unit or self.scale != 1 or not self.is_plain:
            raise InputError(f"{key} must be a uint16, uint32 or bcd, without unit or scale.")


class Status(Place):
    """Bits that make `channels`, or else all channels, invalid unless they equal `healthy`."""

    type: Literal["uint16", "uint32"] = "uint16"
    mask: Annotated[int, Field(gt=0, strict=True)]
    healthy: Annotated[int, Field(ge=0, strict=True)] = 0
    text: Annotated[str, Field(min_length=1)]
    channels: Annotated[tuple[str, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mask >> 16 * self.word_count:
            raise InputError(f"mask {self.mask:#x} has bits that a {self.type} lacks. Check it and the type.")
        if self.healthy & ~self.mask:
            raise InputError("healthy has bits outside mask, so no reading would pass. Check both.")
        return self


class FixedValue(Place):
    """A constant that shows the model, the numbering and the byte order to be right."""

    value: StrictFloat

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_holds("value", self.value)
        return self


def _places_in(part: object) -> Iterator[Place]:
    if isinstance(part, Place):
        yield part
    elif isinstance(part, fields.Table | Mapping):
        for inner in dict(part).values():
            yield from _places_in(inner)
    elif isinstance(part, tuple):
        for inner in part:
            yield from _places_in(inner)


def word_at(number: int) -> Register:
    """A command or state, which a map gives as a bare register number. No byte order applies to it."""
    return Register.model_validate({"register": number, "type": "uint16", "byte_order": "ABCD"})


def blocks(registers: Iterable[Place]) -> list[range]:
    """Runs of register numbers that one request can read. None spans a gap, which a device may refuse."""
    found: list[range] = []
    for register in sorted(registers, key=lambda each: each.number):
        longest = 2 * _LONGEST_READ // register.register_size
        if found and register.number <= found[-1].stop and register.end - found[-1].start <= longest:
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
    addressing: Literal["standard", "enron"] = "standard"
    first_register: Literal[0, 1]
    byte_order: ByteOrder = "ABCD"
    function: ReadFunction = 3
    enron_write_count: Literal["values", "words"] = "values"
    status: tuple[Status, ...] = ()
    test_values: tuple[FixedValue, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _enron_numbers_are_addresses(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and table.get("addressing") == "enron":
            if table.get("first_register"):
                raise InputError(
                    "an Enron register number goes on the wire unchanged. Remove first_register."
                )
            return {**table, "first_register": 0}
        return table

    @model_validator(mode="after")
    def _checks_fit(self) -> Self:
        for place in _places_in(self):
            place._is_enron = self.addressing == "enron"
        for key, places in (("status", self.status), ("test_values", self.test_values)):
            self.check_addresses({f"{key}[{index}]": place for index, place in enumerate(places, 1)})
        for index, status in enumerate(self.status, 1):
            for channel in status.channels or ():
                if channel not in self.channel_names:
                    raise InputError(
                        f"status[{index}].channels: the map has no '{channel}'. "
                        f"Use one of {', '.join(self.channel_names)}."
                    )
        return self

    @property
    def channel_names(self) -> Sequence[str]:
        """What status bits may name. Unless a subclass knows better, the map's top-level tables."""
        return [name for name, part in self if isinstance(part, fields.Table)]

    @property
    def serial_register(self) -> Register | None:
        return None

    def wire_address(self, register: Place) -> int:
        return register.number - self.first_register

    def byte_order_of(self, register: Place) -> ByteOrder:
        # BCD digits stay in reading order when a device's word order is changed.
        return register.byte_order or ("ABCD" if register.type == "bcd" else self.byte_order)

    def check_addresses(self, registers: Mapping[str, Place]) -> None:
        for key, register in registers.items():
            if self.addressing == "enron" and not any(
                register.number in numbers and register.type in types
                for numbers, types in _ENRON_TYPES.items()
            ):
                raise InputError(
                    f"{key}: Enron register {register.number} holds no {register.type}. 16-bit integers "
                    "start at 3001, 32-bit integers at 5001 and float32 at 7001. Check the number and type."
                )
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
        registers = {f"registers.{name}": register for name, register in self.registers.items()}
        self.check_addresses(registers)
        check_apart(registers)
        if self.serial_register:
            self.serial_register.check_is_serial("registers.serial")
        return self

    @property
    def channel_names(self) -> Sequence[str]:
        return [name for name in self.registers if name != SERIAL]

    @property
    def serial_register(self) -> Register | None:
        return self.registers.get(SERIAL)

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


class Word(fields.Table):
    """A table that holds only the register number of a command or a state."""

    model_config = ConfigDict(serialize_by_alias=True)

    number: RegisterNumber = Field(alias="register")


class PlcMap(DeviceMap):
    """What the maps of a PLC's controllers, counters and timers have in common."""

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
