"""The ambient conditions of a VCD test. They can double the limits, so they are not taken lightly."""

from collections.abc import Mapping

from acquisition.bench.references import Reference
from acquisition.instruments.scans import Address, MissingReadingError, Scan
from acquisition.operator.operator import Expectation
from analysis.notices import message_of, notice
from analysis.units import Kind, format_quantity
from procedures.running.run import Run
from procedures.vcd.plan import VcdPlan

# A typed value this near to the last one needs no second look.
_USUAL_CHANGE = {Kind.TEMPERATURE: 3.0, Kind.RATIO: 0.1}


class Room:
    def __init__(
        self, run: Run, plan: VcdPlan, sensors: Mapping[str, Reference], references: Mapping[Kind, Reference]
    ) -> None:
        self._run = run
        self._sensors = sensors
        limits = plan.limits
        deciding = {
            "ambient_temperature": limits.reference_temperature,
            "ambient_humidity": limits.reference_humidity,
        }
        self._deciding = deciding if plan.conditions == "ambient" else {}
        gauge = any(reference.barometer for reference in references.values())
        self._needed = {*self._deciding, *(["barometer"] if gauge else [])}
        self._latest: dict[str, float] = {}
        self._announced: set[str] = set()
        run.on_restart(self._announced.clear)  # a failed attempt's warnings are discarded with it

    def _expect(self, address: Address, scan: Scan) -> Expectation | None:
        for role, (low, high) in self._deciding.items():
            if self._sensors[role].sensor.address == address:
                last, change = self._latest.get(role), _USUAL_CHANGE[self._sensors[role].kind]
                if last is not None and not low <= last <= high:
                    return Expectation(last - change, last + change, "is far from the last reading.")
                return Expectation(low, high, "is outside reference conditions, and widens the limits.")
        return None

    def _announce(self, role: str, message: str) -> None:
        if role not in self._announced:
            self._announced.add(role)
            self._run.warn(message)

    def read(self, *, typed_too: bool) -> None:
        """A sensor that is only for the record may fail without stopping the run."""
        wanted = {role: each for role, each in self._sensors.items() if typed_too or not each.typed}
        scan = self._run.scan("ambient", [each.sensor.address for each in wanted.values()], self._expect)
        for role, reference in wanted.items():
            try:
                value = self._latest[role] = reference.mean([scan], role).value
            except MissingReadingError as error:
                if role in self._needed:
                    raise
                self._announce(role, notice("vcd.ambient_gaps", cause=message_of(error)))
                continue
            if role in self._deciding and not self._deciding[role][0] <= value <= self._deciding[role][1]:
                shown = format_quantity(value, reference.kind, 4)
                self._announce(role, notice("vcd.rated_limits", quantity=role.replace("_", " "), value=shown))
