"""HART frames, as a primary master sends and receives them."""

from functools import reduce
from operator import xor
from typing import NamedTuple

from drivers.transport.exchange import Exchange

_PREAMBLE = b"\xff"
_BURST, _REQUEST, _REPLY, _LONG = 0x01, 0x02, 0x06, 0x80
_DELIMITERS = {kind | size for kind in (_BURST, _REQUEST, _REPLY) for size in (0, _LONG)}
_PRIMARY_MASTER, _BURST_MODE = 0x80, 0x40
_ADDRESS_BITS = 0x3F
_COMMUNICATION_ERROR = 0x80
_REFUSALS = {
    32: "is busy. Check that no other master or handheld is using it",
    64: "does not implement it. Check the bench file against the transmitter",
}


class Frame(NamedTuple):
    kind: int
    address: bytes
    command: int
    data: bytes


class Answer(NamedTuple):
    code: int
    status: int
    data: bytes

    @property
    def refusal(self) -> str:
        """Continues "The transmitter ...". Empty if the command was carried out."""
        if self.code & _COMMUNICATION_ERROR:
            return f"received it damaged (code 0x{self.code:02X}). Check the wiring and the loop resistance"
        other = f"answers with response code {self.code}. Look the code up in its manual"
        return _REFUSALS.get(self.code, other) if self.code else ""


def short_address(polling_address: int) -> bytes:
    return bytes([_PRIMARY_MASTER | polling_address])


def long_address(manufacturer: int, device_type: int, device_id: bytes) -> bytes:
    return bytes([_PRIMARY_MASTER | manufacturer & _ADDRESS_BITS, device_type]) + device_id


def transact(exchange: Exchange, address: bytes, command: int, preambles: int, *, resync: bool) -> Answer:
    """Send a command that takes no data. With `resync`, late answers to other requests are skipped."""
    body = bytes([_REQUEST | (_LONG if len(address) > 1 else 0), *address, command, 0])
    # Bursts, and the bytes that a modem makes of a fading carrier, are no second reply.
    start = _PREAMBLE + bytes([body[0] | _REPLY])
    exchange.guard_against_copies(holds_reply=lambda data: start in data)
    exchange.send(_PREAMBLE * preambles + body + bytes([reduce(xor, body)]))
    while True:
        frame = _receive(exchange)
        # The modem's echo, a device in burst mode, and a handheld's traffic are all normal on a loop.
        if frame.kind != _REPLY or not frame.address[0] & _PRIMARY_MASTER:
            continue
        if (frame.address, frame.command) == (address, command) and len(frame.data) >= 2:
            return Answer(frame.data[0], frame.data[1], frame.data[2:])
        if not resync:
            raise exchange.bad_reply(f"is not this transmitter's answer to command {command}")


def _receive(exchange: Exchange) -> Frame:
    # A modem may deliver stray bytes while the carrier comes and goes.
    recent = b""
    while not (recent[:2] == 2 * _PREAMBLE and recent[2:] and recent[2] in _DELIMITERS):
        recent = recent[-2:] + exchange.receive(1)
    delimiter = recent[2]
    head = exchange.receive(7 if delimiter & _LONG else 3)
    rest = exchange.receive(head[-1] + 1)
    if reduce(xor, head + rest, delimiter):
        raise exchange.bad_reply("fails its checksum", "Check the wiring and the loop resistance.")
    return Frame(delimiter & ~_LONG, bytes([head[0] & ~_BURST_MODE]) + head[1:-2], head[-2], rest[:-1])
