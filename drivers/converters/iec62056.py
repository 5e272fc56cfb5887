"""IEC 62056-21 mode C, programming mode: waking, signing on, and framed reads and writes."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import xor
from typing import Literal, Self, TypeVar

from pydantic import field_validator, model_validator

from analysis.exceptions import InputError
from analysis.units import fields
from drivers.roles import Clock
from drivers.transport.exchange import Exchange
from drivers.transport.line import Line
from drivers.transport.settings import DataBits, LineSettings, Parity, PortFormat, Timeout

T = TypeVar("T")

SOH, STX, ETX, ACK, NAK = "\x01", "\x02", "\x03", "\x06", "\x15"
_SPEEDS = (300, 600, 1200, 2400, 4800, 9600, 19200)
_IDENTIFICATION = re.compile(r"/[A-Za-z]{3}([0-6])(?:\\2)?([ -~]+)\r\n")
_WAKE_UP_TIME = 2.1
_SILENCE_AFTER_WAKE_UP = 1.6
# A half-duplex device needs a moment to turn from sending to listening.
_TURNAROUND = 0.02


class IecSettings(LineSettings):
    timeout: Timeout = 5.0
    baud_rate: Literal[300, 600, 1200, 2400, 4800, 9600, 19200] = 300
    data_bits: DataBits = 7
    parity: Parity = "even"
    software_parity: bool = False
    switch_speed: bool = True
    wake_up: bool = True
    device_address: fields.Text = ""
    idle_timeout: Timeout = 50.0

    @field_validator("device_address")
    @classmethod
    def _fits_the_request(cls, address: str) -> str:
        if not re.fullmatch(r"[0-9A-Za-z ]{0,32}", address):
            raise InputError("must be at most 32 letters and digits.")
        return address

    @model_validator(mode="after")
    def _has_a_parity_bit(self) -> Self:
        if self.software_parity and (self.parity == "none" or self.data_bits == 8):
            raise InputError(
                "software_parity needs the device's own format: 7 data bits, even or odd parity."
            )
        return self

    @property
    def port_format(self) -> PortFormat:
        port_format = super().port_format
        return replace(port_format, data_bits=8, parity="none") if self.software_parity else port_format


def _block_check(text: str) -> str:
    return chr(reduce(xor, text.encode("ascii")))


def _command_frame(command: str, data: str | None = None) -> str:
    body = command + ("" if data is None else STX + data) + ETX
    return SOH + body + _block_check(body)


class IecSession:
    """One device's session, which ends with any failure and after `idle_timeout`."""

    def __init__(self, line: Line, settings: IecSettings, clock: Clock) -> None:
        self._line = line
        self._settings = settings
        self._clock = clock
        self._format = settings.port_format
        self._may_be_signed_on = False
        self._last_answered: float | None = None
        self._link: int | None = None

    @property
    def is_live(self) -> bool:
        """Whether the last request succeeded, and so recently that the device still listens."""
        # A new link may lead to another device.
        last = self._last_answered if self._line.generation == self._link else None
        return last is not None and self._clock.now() - last < self._settings.idle_timeout

    def sign_on(self) -> str:
        """Enter programming mode, and return the model that the device names."""
        # A device that is still in the old session would not hear a sign-on at the starting speed.
        self.sign_off()
        with self._line.exchange(self._settings) as exchange:
            exchange.silence_advice = "Check also the optical head, wake_up and software_parity."
            if self._settings.wake_up:
                self._send_fully(exchange, "\0" * math.ceil(_WAKE_UP_TIME / self._format.character_time))
                self._clock.sleep(_SILENCE_AFTER_WAKE_UP)
            self._may_be_signed_on = True
            self._send(exchange, f"/?{self._settings.device_address}!\r\n")
            offered_speed, model = self._receive_identification(exchange)
            # Any digit but the offered one means "no switch".
            speed = offered_speed if self._settings.switch_speed else self._settings.baud_rate
            self._send_fully(exchange, f"{ACK}0{_SPEEDS.index(speed)}1\r\n")
            self._format = replace(self._format, baud_rate=speed)
            exchange.set_format(self._format)
            exchange.silence_advice = "If the device or a gateway keeps its speed, set switch_speed = false."
            if self._receive(exchange) != SOH or not self._receive_block(exchange).startswith("P0" + STX):
                raise exchange.bad_reply("is not the prompt of programming mode")
            self._link = self._line.generation
        self._last_answered = self._clock.now()
        return model

    def sign_off(self) -> None:
        self._last_answered = None
        if self._may_be_signed_on:
            with self._line.exchange(self._settings, self._format) as exchange:
                self._send_fully(exchange, 2 * _command_frame("B0"))
            self._may_be_signed_on = False
            self._format = self._settings.port_format

    def request(self, command: str, data: str, parse: Callable[[str], T], *, secret: bool = False) -> T:
        """Send a command. `parse` gets the reply's data, or ACK, and raises ValueError with its fault."""
        self._last_answered = None
        asked_at = self._clock.now()
        with self._line.exchange(self._settings, self._format) as exchange:
            # A value comes with its address.
            exchange.guard_against_copies(is_measurement=False)
            self._send(exchange, _command_frame(command, data), secret=secret)
            start = self._receive(exchange)
            if start == NAK:
                raise exchange.bad_reply("is NAK: the request arrived damaged")
            if start not in (STX, ACK):
                raise exchange.bad_reply("is not a data frame")
            try:
                result = parse(ACK if start == ACK else self._receive_block(exchange))
            except ValueError as fault:
                raise exchange.bad_reply(str(fault)) from None
            exchange.disclose_reply()
        self._last_answered = asked_at
        return result

    def _receive_identification(self, exchange: Exchange) -> tuple[int, str]:
        # What comes before the slash is left over from the wake-up or the last session.
        while self._receive(exchange) != "/":
            pass
        match = _IDENTIFICATION.fullmatch("/" + self._receive_through(exchange, "\n"))
        if match is None:
            raise exchange.bad_reply("is not a mode C identification")
        return _SPEEDS[int(match[1])], match[2].strip()

    def _receive_block(self, exchange: Exchange) -> str:
        body = self._receive_through(exchange, ETX)
        # Exactly one character, since the block check may itself be STX, ETX or ACK.
        if self._receive(exchange) != _block_check(body):
            raise exchange.bad_reply("fails its block check")
        return body[:-1]

    def _receive_through(self, exchange: Exchange, end: str) -> str:
        text = ""
        while not text.endswith(end):
            text += self._receive(exchange)
        return text

    def _receive(self, exchange: Exchange) -> str:
        (byte,) = exchange.receive(1)
        if byte != self._on_the_wire(byte & 0x7F):
            raise exchange.bad_reply("has a wrong parity bit", "Check baud_rate, parity and software_parity.")
        return chr(byte & 0x7F)

    def _on_the_wire(self, character: int) -> int:
        if not self._settings.software_parity:
            return character
        return character | (character.bit_count() + (self._settings.parity == "odd")) % 2 << 7

    def _send(self, exchange: Exchange, text: str, *, secret: bool = False) -> float:
        """Returns the time at which the last character will have left the port."""
        if self._line.is_serial:
            self._clock.sleep(_TURNAROUND)
        duration = len(text) * self._format.character_time
        started = self._clock.now()
        exchange.send(bytes(map(self._on_the_wire, text.encode("ascii"))), secret=secret)
        return started + duration

    def _send_fully(self, exchange: Exchange, text: str) -> None:
        """Adapters report a write as done while they still send it, so wait out its length."""
        sent_at = self._send(exchange, text)
        self._clock.sleep(max(0.0, sent_at - self._clock.now()))
