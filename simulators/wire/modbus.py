"""The device side of Modbus register reads and writes, framed as RTU, ASCII or TCP."""

import re
import struct
from abc import abstractmethod
from typing import ClassVar

from analysis.exceptions import InputError
from simulators.wire.simulator import Simulator, take, take_through

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
_MOST_REGISTERS = 125
# A colon starts a frame afresh, whatever went before.
_ASCII_FRAME = re.compile(rb":((?:[0-9A-F]{2}){3,})\r\n\Z")


class ModbusError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code}")
        self.code = code


def crc(frame: bytes) -> bytes:
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")


def lrc(message: bytes) -> bytes:
    return bytes([-sum(message) % 256])


def words(data: bytes) -> list[bytes]:
    return [data[start : start + 2] for start in range(0, len(data), 2)]


def serial_number(name: str, serial: str, limit: int) -> int:
    if not (serial.isascii() and serial.isdigit() and int(serial) < limit):
        raise InputError(f"{name}: serial '{serial}' does not fit its registers. Use a number below {limit}.")
    return int(serial)


class ModbusSimulator(Simulator):
    """Silent for another device's address and for a bad checksum."""

    # Far more than on a real line, because a socket does not keep the spacing of bytes.
    longest_gap = 0.1
    writes_decimals = False
    catch_all_address: ClassVar[int | None] = None
    read_functions: tuple[int, ...] = (3,)
    write_functions: tuple[int, ...] = ()

    def _power_on(self) -> None:
        self.address: int = 1 if self.wiring.get("address") is None else self.wiring["address"]
        self._is_tcp = self.wiring.get("framing") == "tcp"
        self._is_ascii = self.wiring.get("framing") == "ascii"
        # One moment for a whole request, so that its values belong together under a running clock too.
        self._request_time = 0.0
        self._request_function = 0

    @abstractmethod
    def _read(self, start: int, count: int) -> bytes:
        """The content of `count` registers from the wire address `start`, or a `ModbusError`."""

    def _write(self, start: int, data: bytes) -> None:
        """Needed where there are `write_functions`."""
        raise ModbusError(ILLEGAL_FUNCTION)

    def _written_size(self, start: int) -> int:
        """The bytes for each register that function 16 counts from this address."""
        return 2

    def _is_addressed(self, address: int) -> bool:
        return address in (self.address, self.catch_all_address)

    @property
    def is_on_serial_line(self) -> bool:
        return not self._is_tcp

    def is_meant(self, request: bytes) -> bool:
        if self._is_ascii:
            match = _ASCII_FRAME.search(request)
            return match is not None and self._is_addressed(int(match[1][:2], 16))
        message = request[6:] if self._is_tcp else request
        return bool(message) and self._is_addressed(message[0])

    def take_request(self, received: bytearray) -> bytes | None:
        if self._is_ascii:
            return take_through(received, b"\n")
        if len(received) < 4:
            return None
        if self._is_tcp:
            return take(received, 6 + int.from_bytes(received[4:6], "big"))
        if 1 <= received[1] <= 6:
            length = 8
        elif received[1] in (15, 16):
            length = 9 + int.from_bytes(received[6:7], "big")
        else:
            length = len(received)
        request = take(received, length)
        if request is not None and crc(request[:-2]) != request[-2:]:
            # The frame's end is unknown now, so what follows it cannot be trusted either.
            received.clear()
        return request

    def _answer(self, request: bytes) -> bytes:
        if self._is_ascii:
            match = _ASCII_FRAME.search(request)
            frame = bytes.fromhex(match[1].decode()) if match else b""
            reply = self._serve(frame[:-1]) if lrc(frame[:-1]) == frame[-1:] else b""
            return reply and b":" + (reply + lrc(reply)).hex().upper().encode() + b"\r\n"
        if self._is_tcp:
            reply = self._serve(request[6:]) if request[2:4] == b"\0\0" else b""
            return reply and request[:4] + struct.pack(">H", len(reply)) + reply
        reply = self._serve(request[:-2]) if crc(request[:-2]) == request[-2:] else b""
        return reply and reply + crc(reply)

    def _serve(self, message: bytes) -> bytes:
        if len(message) < 2 or not self._is_addressed(message[0]):
            return b""
        address, function = message[:2]
        self._request_time, self._request_function = self.world.elapsed, function
        try:
            return bytes([address, function]) + self._carry_out(function, message[2:])
        except ModbusError as error:
            return bytes([address, function | 0x80, error.code])

    def _carry_out(self, function: int, body: bytes) -> bytes:
        if function not in (*self.read_functions, *self.write_functions):
            raise ModbusError(ILLEGAL_FUNCTION)
        if len(body) < 4:
            raise ModbusError(ILLEGAL_VALUE)
        start, count = struct.unpack(">HH", body[:4])
        if function == 6 and len(body) == 4:
            self._write(start, body[2:])
            return body
        size = count * self._written_size(start)
        if function == 16 and count and len(body) == 5 + size and body[4] == size:
            self._write(start, body[5:])
            return body[:4]
        if function in self.read_functions and len(body) == 4 and 1 <= count <= _MOST_REGISTERS:
            content = self._read(start, count)
            if len(content) > 2 * _MOST_REGISTERS:
                raise ModbusError(ILLEGAL_VALUE)
            return bytes([len(content)]) + content
        raise ModbusError(ILLEGAL_VALUE)
