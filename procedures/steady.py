"""Waiting until the bench has reached its set-points and stopped moving."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from acquisition.clock import spoken_duration
from acquisition.operator import Expectation
from acquisition.references import Reference
from acquisition.sampler import Expect
from acquisition.scans import Address, Scan
from acquisition.settling import Criterion, Trend
from acquisition.store.records import SETTLING
from analysis.units import Allowance, Kind, fields, format_quantity
from procedures.run import Run, RunFaultError

_FAILED_SCANS = 2
_FROZEN_AFTER_S = 300.0
# While a temperature is still far off, there is nothing to learn from reading it more often.
_BATH_POLL_S = 20.0


Wait = Annotated[fields.Duration, fields.Positive]


class PressureSettling(fields.Table):
    window: Wait = 30.0
    drift: fields.PressureAllowance = Allowance(5e-5, 20.0)
    scatter: fields.PressureAllowance = Allowance(5e-5, 20.0)
    tolerance: fields.PressureAllowance = Allowance(0.01, 2000.0)
    timeout: Wait = 900.0


class TemperatureSettling(fields.Table):
    window: Wait = 180.0
    drift: fields.TemperatureAllowance = Allowance(0.0, 0.01)
    scatter: fields.TemperatureAllowance = Allowance(0.0, 0.01)
    tolerance: fields.TemperatureAllowance = Allowance(0.0, 0.5)
    timeout: Wait = 7200.0


@dataclass
class Held:
    """A reference that the bench holds within `tolerance` of a set-point, reached within `timeout`."""

    label: str
    reference: Reference
    criterion: Criterion
    tolerance: Allowance
    timeout: float
    set_point: float = math.nan

    def __post_init__(self) -> None:
        self.trend = Trend(self.reference.kind, self.criterion)
        self.latest = math.nan
        self._seen: set[float] = set()

    @classmethod
    def by(cls, label: str, reference: Reference, rules: PressureSettling | TemperatureSettling) -> "Held":
        return cls(
            label,
            reference,
            Criterion(rules.window, rules.drift, rules.scatter),
            rules.tolerance,
            rules.timeout,
        )

    def aim_at(self, set_point: float) -> None:
        self.set_point = set_point
        self.trend.restart()
        self._seen.clear()

    def take(self, time: float, value: float, step: float) -> None:
        self.latest = value
        self.trend.add(time, value, step)
        if len(self._seen) < 2:
            self._seen.add(value)

    @property
    def frozen(self) -> bool:
        """Not one digit has changed since the set-point did."""
        return not self.near and len(self._seen) == 1

    @property
    def patience(self) -> float:
        return min(self.timeout, _FROZEN_AFTER_S) if self.frozen else self.timeout

    def likely_cause(self, roles: Mapping[str, str]) -> str:
        sensor = self.reference.sensor
        if self.frozen:
            return (
                f"{sensor.name} has not changed since the set-point did, so {sensor.address.instrument} may "
                "be frozen."
            )
        if self.reference.kind is Kind.PRESSURE:
            return f"Likely a leak, or too little supply to {roles['pressure_controller']}."
        heating = roles.get("bath") or roles.get("gas_temperature") or "the supply"
        return (
            f"Likely {heating} cannot hold it: check its fluid, cooling and lid, and the probe's immersion."
        )

    @property
    def near(self) -> bool:
        """Without a set-point, any value will do."""
        return math.isnan(self.set_point) or abs(self.latest - self.set_point) <= self.tolerance.at(
            self.set_point
        )

    def unrest(self) -> str | None:
        """Why it is not ready, or None once it is."""
        if self.near:
            why = self.trend.unrest()
            return why and f"{self.label} {why}"
        latest, wanted = (format_quantity(x, self.reference.kind, 5) for x in (self.latest, self.set_point))
        return f"{self.label} is {latest}, not yet {wanted}"

    def expectation(self, ambient_pressure: float) -> Expectation:
        """What the operator should be about to type."""
        shown = self.set_point - (ambient_pressure if self.reference.barometer else 0.0)
        tolerance = self.tolerance.at(self.set_point)
        why = f"is too far from the set-point of {self.reference.sensor.describe(shown)}; adjust if need be."
        return Expectation(shown - tolerance, shown + tolerance, why)


class Steadying:
    """Follows held references, and items under test that trail them, through every scan of a run."""

    def __init__(
        self, run: Run, held: Sequence[Held], items: Mapping[str, Mapping[Address, Trend]], interval: float
    ) -> None:
        self._run = run
        self._held = held
        self._items = items
        self._interval = interval
        self.automatic = [each for each in held if not each.reference.typed]

    def scan(self, phase: str, addresses: Iterable[Address] = (), expect: Expect | None = None) -> Scan:
        """Read `addresses` and the automatic references. A reference that fails stops the run."""
        own = [
            address for each in self.automatic for address in each.reference.addresses if not address.typed
        ]
        scan = self._run.scan(phase, [*addresses, *own], expect)
        for each in self.automatic:
            sensor = each.reference.sensor
            each.take(scan.time, self._run.value(each.reference, scan), sensor.step(scan[sensor.address]))
        for trends in self._items.values():
            for address, trend in trends.items():
                if scan.has(address):
                    trend.add(scan.time, scan[address].value, scan[address].resolution)
        return scan

    def keep_watch(self, seconds: float, activity: str, phase: str = SETTLING) -> None:
        """Let time pass without leaving the safety limits unwatched."""
        end = self._run.clock.now() + seconds
        while (left := end - self._run.clock.now()) > 1e-6:
            self._run.show(activity)
            self._run.wait(min(left, self._interval))
            if left > self._interval:
                self.scan(phase)

    def settle(self, wanted: Sequence[Held], item_timeout: float) -> dict[str, str]:
        """Wait until the references, and then the items, are steady.

        A reference that is not steady in time stops the run. An item is given up on after `item_timeout`,
        or when it does not answer; those given up on are returned with the reason.
        """
        run = self._run
        wanted = [each for each in wanted if not each.reference.typed]
        steady_since, last_steady = None, run.clock.now()
        failures = dict.fromkeys(self._items, 0)
        given_up: dict[str, str] = {}
        while True:
            # Devices answer slowly, so they are left alone while the bench is still far off.
            polled = [name for name in self._items if name not in given_up and all(e.near for e in wanted)]
            scan = self.scan(SETTLING, [address for name in polled for address in self._items[name]])
            for name in polled:
                failures[name] = 0 if any(map(scan.has, self._items[name])) else failures[name] + 1
                if failures[name] >= _FAILED_SCANS:
                    given_up[name] = "it did not answer"

            unrest = [why for each in wanted if (why := each.unrest())]
            # Time spent on a slow item is not held against a reference that was steady meanwhile.
            waited = scan.time - last_steady
            if late := next((each for each in wanted if each.unrest() and waited > each.patience), None):
                why = f"{'; '.join(unrest)}. {late.likely_cause(run.station.roles)}"
                raise RunFaultError(f"The bench did not settle in {spoken_duration(waited)}: {why}")
            if not unrest:
                steady_since, last_steady = steady_since or scan.time, scan.time
                restless = self._restless_items(given_up, scan)
                if not restless or scan.time - steady_since >= item_timeout:
                    return given_up | restless
                unrest = [f"{name}: {why}" for name, why in restless.items()]
            run.show(f"Settling: {unrest[0]}")
            slow = any(not each.near and each.reference.kind is Kind.TEMPERATURE for each in wanted)
            run.wait(max(self._interval, _BATH_POLL_S) if slow else self._interval)

    def _restless_items(self, given_up: Mapping[str, str], scan: Scan) -> dict[str, str]:
        restless = {}
        for name, trends in self._items.items():
            answered = [address for address in trends if scan.has(address)] or trends
            for address in answered:
                if name not in given_up and (why := trends[address].unrest()):
                    restless[name] = f"its {address.channel.replace('_', ' ')} {why}"
        return restless

    def restart_items(self, channel: str, change: float) -> None:
        """Start the items' trends of one channel anew, as its set-point moves by `change`."""
        for trends in self._items.values():
            for address, trend in trends.items():
                if address.channel == channel:
                    trend.restart(change)
