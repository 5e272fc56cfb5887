"""A driver and a procedure in a package of your own. The barometer and its protocol are made up."""

import re
from collections.abc import Iterable, Mapping, Sequence

from acquisition import Reference, RunRecord
from analysis.units import Kind
from drivers import Driver, Identity, LineSettings, NoReading, Reading
from procedures import CustomProcedure, Figure, Plan, Run, Step


class Barometer(Driver):
    """Answers "ID?" with "BARO 4711", and "P?" with "P 1013.25 hPa" or "P ---"."""

    Settings = LineSettings
    channels: Mapping[str, Kind] = {"pressure": Kind.PRESSURE}

    def _ask(self, request: str, pattern: str) -> re.Match[str]:
        # Raise inside the block: gascal then distrusts the line, identifies the instrument again and retries.
        with self.line.exchange(self.settings) as exchange:
            exchange.guard_against_copies()
            exchange.send(f"{request}\r\n".encode())
            if (match := re.fullmatch(pattern, exchange.receive_line())) is None:
                raise exchange.bad_reply(f"does not answer {request}")
            return match

    def open(self) -> Identity:
        return Identity("BARO", self._ask("ID?", r"BARO (\d+)")[1])

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        reply = self._ask("P?", r"P (?:(\d{3,4}\.\d\d) hPa|---)")
        if reply[1] is None:
            return [NoReading("pressure", "The barometer has no value. Let it warm up.", reply[0])]
        return [Reading("pressure", float(reply[1]) * 100, "Pa", reply[0], resolution=1.0)]


class AirPressure(CustomProcedure[Plan]):
    title = "Air pressure"
    needs = ("barometer",)

    def outline(self) -> list[Step]:
        return [Step(name="read", label="Read the barometer", expected_s=1)]

    def perform(self, run: Run) -> None:
        barometer = self.reference("barometer")
        run.step("read", lambda: barometer.value(run.scan("air", barometer.addresses)))

    @staticmethod
    def figures(record: RunRecord, plan: Plan, references: Mapping[str, Reference]) -> Iterable[Figure]:
        if scans := record.scans("read", "air"):
            air = references["barometer"].mean(scans, "air")
            yield Figure(
                name="Air pressure",
                value=air.value / 100,
                expanded_uncertainty=air.expanded / 100,
                unit="hPa",
            )
