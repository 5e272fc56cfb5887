"""Modbus requests over a line: pymodbus's framing, without its clients' retries and reconnects."""

import re
import struct
from typing import Literal, Self

from pydantic import Field, model_validator
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from analysis.exceptions import InputError
from drivers.roles import Clock, InstrumentError
from drivers.transport.exchange import Exchange
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings

Framing = Literal["rtu", "ascii", "tcp"]
ReadFunction = Literal[3, 4]

_FRAMERS: dict[Framing, type[FramerRTU | FramerAscii | FramerSocket]] = {
    "rtu": FramerRTU,
    "ascii": FramerAscii,
    "tcp": FramerSocket,
}
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){4,})\r\n")
_LONGEST_ASCII_FRAME = 513
_WRITE_ONE, _WRITE_MANY = 6, 16
_EXCEPTION_BIT = 0x80
_EXCEPTIONS = {
    1: "function not supported",
    2: "no such register",
    3: "value or count not allowed",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to the device",
    11: "the device behind the gateway is silent",
}
_ECHO_ADVICE = "Set echo = true: the adapter repeats each request."


class ModbusExceptionError(InstrumentError):
    """A sound reply that refuses the request."""

    def __init__(self, code: int, address: int) -> None:
        meaning = _EXCEPTIONS.get(code, "unknown code")
        self.concerns_register = code in (2, 3)
        advice = (
            "Check the register numbers." if self.concerns_register else "Check the device and its address."
        )
        super().__init__(f"Modbus exception {code} ({meaning}) at wire address {address}. {advice}")


def enron_size(register: int) -> int | None:
    """The bytes in an Enron register, or None if its number is not that of an integer or a float."""
    if 3001 <= register < 5000:
        return 2
    return 4 if 5001 <= register < 9000 else None


class ModbusClient:
    def __init__(
        self, line: Line, settings: LineSettings, clock: Clock, *, device: int, framing: Framing, echo: bool
    ) -> None:
        self._line = line
        self._settings = settings
        self._clock = clock
        self._device = device
        self._echo = echo
        self._framer = _FRAMERS[framing](DecodePDU(is_server=False))
        self._transaction = 0
        self._numbers_replies = framing == "tcp"
        self._in_step = True

    def read_registers(
        self, address: int, count: int, function: ReadFunction = 3, *, is_measurement: bool = True
    ) -> bytes:
        """The bytes of `count` registers from a wire address, as they arrived."""
        return self._read(function, address, count, 2 * count, is_measurement)

    def read_enron(
        self, register: int, count: int = 1, function: ReadFunction = 3, *, is_measurement: bool = True
    ) -> bytes:
        """Enron registers: the number goes on the wire unchanged, and a 32-bit value is one register."""
        size = enron_size(register)
        if size is None or size != enron_size(register + count - 1):
            raise InstrumentError(
                f"{count} Enron registers from {register} are not numbers of one size. Check the register."
            )
        return self._read(function, register, count, size * count, is_measurement)

    def write_register(self, address: int, value: int) -> None:
        """Function 6. Its reply equals its echo, so only a read afterwards shows that a device took it."""
        request = struct.pack(">BHH", _WRITE_ONE, address, value)
        self._transact(request, request, len(request), "a write with function 6")

    def write_registers(self, address: int, data: bytes, count: int | None = None) -> None:
        """Function 16, with the bytes as they go on the wire. `count` is for registers wider than a word."""
        head = struct.pack(">BHH", _WRITE_MANY, address, count or len(data) // 2)
        self._transact(head + bytes([len(data)]) + data, head, len(head), "a write with function 16")

    def _read(self, function: int, address: int, count: int, size: int, is_measurement: bool) -> bytes:
        request = struct.pack(">BHH", function, address, count)
        what = f"a read of {count} registers with function {function}"
        return self._transact(request, bytes([function, size]), 2 + size, what, is_measurement)[2:]

    def _transact(
        self, message: bytes, head: bytes, size: int, what: str, is_measurement: bool = False
    ) -> bytes:
        """The reply, which starts with `head` and has `size` bytes."""
        with self._line.exchange(self._settings) as exchange:
            self._transaction = self._framer.next_transaction_id(self._transaction)
            request = self._framer.encode(message, self._device, self._transaction)
            if self._line.is_serial:
                # RTU frames are told apart by 3.5 characters of silence, and by at least 1.75 ms.
                self._clock.sleep(max(3.5 * self._settings.port_format.character_time, 0.00175))
            exchange.silence_advice = f"Check also the Modbus address ({self._device}) and the framing."
            in_step, self._in_step = self._in_step, False
            exchange.send(request)
            if self._echo and exchange.receive(len(request)) != request:
                raise exchange.bad_reply("is not the echo of the request", "Check the echo setting.")
            is_ascii = isinstance(self._framer, FramerAscii)
            receive = self._receive_ascii_payload if is_ascii else self._receive_payload
            payload = receive(exchange, request, head, size, what)
            if not (payload[0] & _EXCEPTION_BIT or payload.startswith(head)):
                raise exchange.bad_reply(f"does not answer {what}")
            # After a failure this may be the late reply, and then the right one is still to come.
            if not (in_step or self._numbers_replies or exchange.stays_silent()):
                raise exchange.bad_reply("may belong to an earlier request", "Try a longer timeout.")
            if not self._numbers_replies:
                # A refusal is never taken for a value, and old firmware refuses many registers in a row.
                is_value = is_measurement and not payload[0] & _EXCEPTION_BIT
                # Stray bytes may follow a frame, as an RS-485 line turns round.
                start = request[:3] if is_ascii else request[:1]
                exchange.guard_against_copies(is_measurement=is_value, holds_reply=lambda data: start in data)
        self._in_step = True
        if payload[0] & _EXCEPTION_BIT:
            raise ModbusExceptionError(payload[1], int.from_bytes(message[1:3], "big"))
        return payload

    def _receive_ascii_payload(
        self, exchange: Exchange, request: bytes, head: bytes, size: int, what: str
    ) -> bytes:
        # Not left to pymodbus, which skips a damaged frame and takes the next.
        frame = exchange.receive(1)
        while frame.startswith(b":") and not frame.endswith(b"\n") and len(frame) < _LONGEST_ASCII_FRAME:
            frame += exchange.receive(1)
        match = _ASCII_FRAME.fullmatch(frame)
        if match is None:
            raise exchange.bad_reply("is no Modbus ASCII frame", "Check the framing and the line settings.")
        if frame == request and not self._echo and (exchange.unread or head[0] != _WRITE_ONE):
            raise exchange.bad_reply("repeats the request", _ECHO_ADVICE)
        message = bytes.fromhex(match[1].decode("ascii"))
        if not FramerAscii.check_LRC(message[:-1], message[-1]):
            raise exchange.bad_reply("fails its checksum")
        self._check_sender(exchange, message[0])
        payload = message[1:-1]
        is_refusal = payload[0] == head[0] | _EXCEPTION_BIT
        if len(payload) != (2 if is_refusal else size) or payload[0] & 0x7F != head[0]:
            raise exchange.bad_reply(f"does not answer {what}")
        if b":" in exchange.unread:
            raise exchange.bad_reply("may belong to an earlier request", "Try a longer timeout.")
        return payload

    def _check_sender(self, exchange: Exchange, device: int) -> None:
        if device != self._device:
            raise exchange.bad_reply(f"comes from address {device}, not {self._device}", "Check the address.")

    def _receive_payload(
        self, exchange: Exchange, request: bytes, head: bytes, size: int, what: str
    ) -> bytes:
        header_size, checksum_size = (1, 2) if isinstance(self._framer, FramerRTU) else (7, 0)
        frame = exchange.receive(header_size + 2)
        if frame[-2] == head[0] | _EXCEPTION_BIT:
            data_size = 0
        elif frame[-2:].startswith(head[:2]):
            data_size = size - 2
        elif request.startswith((frame + exchange.unread)[: len(request)]):
            raise exchange.bad_reply("repeats the request", _ECHO_ADVICE)
        else:
            raise exchange.bad_reply(f"does not answer {what}")
        frame += exchange.receive(data_size + checksum_size)
        # Checked here because pymodbus would log a foreign protocol id to the terminal.
        if not checksum_size and frame[2:6] != (data_size + 3).to_bytes(4, "big"):
            raise exchange.bad_reply("has no valid Modbus TCP header", "Check the framing setting.")
        _, device, transaction, payload = self._framer.decode(frame)
        if not payload:
            if request.startswith(frame[: len(request)]):
                raise exchange.bad_reply("repeats the request", _ECHO_ADVICE)
            raise exchange.bad_reply("fails its checksum")
        self._check_sender(exchange, device)
        # An echo has a sound checksum, also with a stray zero byte behind it.
        if frame.startswith(request) and not self._echo and (exchange.unread or head[0] != _WRITE_ONE):
            raise exchange.bad_reply("repeats the request", _ECHO_ADVICE)
        # An RTU reply does not name its register, so of two replies neither can be trusted.
        if transaction != self._transaction or exchange.unread.startswith(frame[:2]):
            raise exchange.bad_reply("may belong to an earlier request", "Try a longer timeout.")
        return payload


class ModbusSettings(LineSettings):
    address: int = Field(default=1, ge=0, le=255, strict=True)
    framing: Framing = "rtu"
    echo: bool = False

    @model_validator(mode="after")
    def _no_broadcast(self) -> Self:
        if self.framing != "tcp" and self.address == 0:
            raise InputError("address 0 is the broadcast, which no device answers. Use the device's own.")
        return self

    def client(self, line: Line, clock: Clock) -> ModbusClient:
        return ModbusClient(line, self, clock, device=self.address, framing=self.framing, echo=self.echo)
