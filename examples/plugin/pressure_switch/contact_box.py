"""The instrument to which the switches are wired: its role, its driver and its simulator."""

import re
from collections.abc import Mapping, Sequence

from acquisition import InstrumentRole
from analysis.units import Kind, fields
from drivers import Driver, Identity, LineSettings, NoReading, Reading, Sensor
from simulators import TextSimulator

CONTACTS = InstrumentRole(Sensor, safe_state=None)


class ContactBox(Driver):
    """Answers "ID?" with "BOX" and its firmware, and "CONTACT? 1" with "1 OPEN" or "1 CLOSED"."""

    Settings = LineSettings
    channels: Mapping[str, Kind] = dict.fromkeys("1234", Kind.NUMBER)

    def _ask(self, request: str, pattern: str) -> re.Match[str]:
        with self.line.exchange(self.settings) as exchange:
            exchange.guard_against_copies()
            exchange.send(f"{request}\n".encode())
            if (match := re.fullmatch(pattern, exchange.receive_line())) is None:
                raise exchange.bad_reply(f"does not answer {request}")
            return match

    def open(self) -> Identity:
        return Identity("BOX", None, self._ask("ID?", r"BOX (\S+)")[1])

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        replies = {each: self._ask(f"CONTACT? {each}", f"{each} (OPEN|CLOSED)") for each in channels}
        return [
            Reading(each, float(reply[1] == "CLOSED"), "1", reply[0], 1.0) for each, reply in replies.items()
        ]


class WiredSwitches(fields.Table):
    """The true pressure at which the switch on each input closes."""

    closes_at: dict[str, fields.Pressure] = {}


class SimulatedContactBox(TextSimulator):
    Settings = WiredSwitches

    def answer(self, request: str) -> str | None:
        if request == "ID?":
            return "BOX SIMULATED"
        command, _, contact = request.partition(" ")
        closed = self.world.pressure > self.settings.closes_at.get(contact, float("inf"))
        return f"{contact} {'CLOSED' if closed else 'OPEN'}" if command == "CONTACT?" else None
