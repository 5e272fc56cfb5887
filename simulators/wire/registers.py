"""Numbers as the content of Modbus registers."""

import math
import struct
from dataclasses import dataclass

from simulators.wire.modbus import words

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
TYPES = (*_FORMATS, "bcd", "counter")
BYTE_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
_COUNTER_STEPS = 10_000


@dataclass(frozen=True)
class Layout:
    """A "counter" is 32 bits of whole units and a word of ten-thousandths."""

    type: str
    byte_order: str
    bcd_words: int

    @property
    def length(self) -> int:
        if self.type in _FORMATS:
            return struct.calcsize(">" + _FORMATS[self.type]) // 2
        return self.bcd_words if self.type == "bcd" else 3

    @property
    def whole_numbers(self) -> range:
        """Those that the registers hold exactly."""
        match self.type:
            case "bcd":
                return range(10 ** (4 * self.length))
            case "float32" | "float64":
                return range(2 ** (24 if self.type == "float32" else 53))
            case "int16" | "int32":
                half = 2 ** (16 * self.length - 1)
                return range(-half, half)
        return range(2**16 if self.type == "uint16" else 2**32)

    def encode(self, content: float, *, rolls_over: bool = False) -> list[bytes]:
        """Raises OverflowError for what does not fit, unless it rolls over, as a volume does."""
        if self.type.startswith("float"):
            return self._ordered(struct.pack(">" + _FORMATS[self.type], content))
        steps = _COUNTER_STEPS if self.type == "counter" else 1
        # A volume shows only completed steps. The margin keeps 0.3 / 0.1 from counting as 2.
        count = math.floor(content * steps + 1e-4) if rolls_over else round(content * steps)
        whole, fraction = divmod(count, steps)
        if rolls_over:
            whole %= self.whole_numbers.stop
        if whole not in self.whole_numbers:
            raise OverflowError(f"{content} does not fit {self.type}")
        if self.type == "bcd":
            return self._ordered(bytes.fromhex(f"{whole:0{4 * self.length}d}"))
        if self.type == "counter":
            return self._ordered(struct.pack(">I", whole)) + self._ordered(struct.pack(">H", fraction))
        return self._ordered(struct.pack(">" + _FORMATS[self.type], whole))

    def decode(self, data: bytes) -> float:
        """NaN for digits that are no BCD."""
        if self.type == "counter":
            whole, fraction = (int.from_bytes(b"".join(self._ordered(part))) for part in (data[:4], data[4:]))
            return whole + fraction / _COUNTER_STEPS
        # Each reordering is its own inverse.
        big_endian = b"".join(self._ordered(data))
        if self.type == "bcd":
            return int(big_endian.hex()) if big_endian.hex().isdigit() else math.nan
        return float(struct.unpack(">" + _FORMATS[self.type], big_endian)[0])

    def _ordered(self, big_endian: bytes) -> list[bytes]:
        ordered = words(big_endian)
        if self.byte_order in ("CDAB", "DCBA"):
            ordered.reverse()
        return [word[::-1] for word in ordered] if self.byte_order in ("BADC", "DCBA") else ordered
