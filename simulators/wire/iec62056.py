"""The device side of IEC 62056-21 mode C: sign-on, programming mode, block checks and the idle time-out."""

import re
from abc import abstractmethod
from enum import Enum, auto
from functools import reduce
from operator import xor

from simulators.wire.simulator import Simulator, take

SOH, STX, ETX, ACK, NAK = b"\x01", b"\x02", b"\x03", b"\x06", b"\x15"
# Exactly one byte follows ETX: the block check may itself be any control character.
_MESSAGE = re.compile(rb"\x01[^\x01\x03]*\x03.|/\?[^\x01\n]*\n|\x06[^\x01/\n]*\n", re.DOTALL)
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_EVEN_PARITY = bytes(byte | (byte.bit_count() % 2) << 7 for byte in _SEVEN_BITS)
_ODD_PARITY = bytes(byte ^ 0x80 for byte in _EVEN_PARITY)


class _Stage(Enum):
    ASLEEP = auto()
    IDENTIFIED = auto()
    PROGRAMMING = auto()


def block(start: bytes, content: bytes) -> bytes:
    return start + content + ETX + bytes([reduce(xor, content + ETX)])


class ModeCSimulator(Simulator):
    """Answers with the parity bits that the sign-on had, as a 7-bit device behind an 8-bit gateway does."""

    longest_gap = 1.5
    identification: str
    idle_timeout: float
    device_address: str
    _stage = _Stage.ASLEEP
    _last_request = 0.0
    _parity = _SEVEN_BITS

    @abstractmethod
    def _read(self, address: str) -> str:
        """The data set that answers a read."""

    @abstractmethod
    def _write(self, address: str, value: str) -> str | None:
        """None if the write is accepted, or else the data set that refuses it."""

    def take_request(self, received: bytearray) -> bytes | None:
        match = _MESSAGE.search(bytes(received).translate(_SEVEN_BITS))
        if match is None:
            return None
        # Wake-up characters and noise.
        del received[: match.start()]
        return take(received, len(match[0]))

    def with_decimal_comma(self, reply: bytes) -> bytes:
        """In the value alone, and under a block check that fits."""
        plain = reply.translate(_SEVEN_BITS)
        if not plain.startswith(STX):
            return reply
        address, bracket, value = plain[1:-2].partition(b"(")
        return block(STX, address + bracket + super().with_decimal_comma(value)).translate(self._parity)

    def _answer(self, request: bytes) -> bytes:
        now = self.world.elapsed
        if now - self._last_request > self.idle_timeout:
            self._stage = _Stage.ASLEEP
        self._last_request = now
        message = request.translate(_SEVEN_BITS)
        if message.startswith(b"/"):
            parities = _EVEN_PARITY, _ODD_PARITY
            fitting = (parity for parity in parities if message.translate(parity) == request)
            self._parity = next(fitting, _SEVEN_BITS)
            reply = self._sign_on(message)
        elif message == block(SOH, b"B0"):
            self._stage, reply = _Stage.ASLEEP, b""
        elif self._stage is _Stage.IDENTIFIED:
            reply = self._choose_mode(message)
        else:
            reply = self._obey(message) if self._stage is _Stage.PROGRAMMING else b""
        return reply.translate(self._parity)

    def _sign_on(self, message: bytes) -> bytes:
        match = re.fullmatch(r"/\?(.*)!\r\n", message.decode("ascii"))
        if match is None or match[1] not in ("", self.device_address):
            self._stage = _Stage.ASLEEP
            return b""
        self._stage = _Stage.IDENTIFIED
        return f"/{self.identification}\r\n".encode("ascii")

    def _choose_mode(self, message: bytes) -> bytes:
        if not re.fullmatch(rb"\x060[0-6]1\r\n", message):
            self._stage = _Stage.ASLEEP
            return b""
        self._stage = _Stage.PROGRAMMING
        return block(SOH, b"P0" + STX + b"(1234567)")

    def _obey(self, message: bytes) -> bytes:
        match = re.fullmatch(r"([RW])1\x02([ -'*-~]+)\(([ -'*-~]*)\)", message[1:-2].decode("ascii"))
        if match is None or message != block(SOH, message[1:-2]):
            return NAK
        command, address, value = match.groups()
        data = self._read(address) if command == "R" else self._write(address, value)
        return ACK if data is None else block(STX, data.encode("ascii", "replace"))
