"""Waiting until the bench has reached its set-points and stopped moving."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from acquisition import RunRecord
from acquisition.clock import spoken_duration
from acquisition.operator import Expectation
from acquisition.references import Reference
from acquisition.sampler import Expect
from acquisition.scans import Address, Scan
from acquisition.settling import Criterion, Stillness, Trend
from acquisition.store.records import SETTLING
from analysis.units import Kind, fields, format_quantity
from analysis.units.allowance import Allowance
from procedures.progress import Band
from procedures.run import Run, RunFaultError

_FAILED_SCANS = 2
_FROZEN_AFTER_S = 300.0
# One settling window is too short to tell a noisy sensor from a quiet one.
_SCANS_TO_LEARN_NOISE = 30
# While a temperature is still far off, there is nothing to learn from reading it more often.
_BATH_POLL_S = 20.0
# The role whose own sensor sees the same quantity as a reference, and its channel.
_WITNESSES = {Kind.PRESSURE: ("pressure_controller", "pressure"), Kind.TEMPERATURE: ("bath", "temperature")}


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
        self.stillness = Stillness()
        self._seen: set[float] = set()
        self._step = 0.0
        self._per_raw = 0.0  # the value changes by this for one raw unit, such as an ohm
        # The witness's first reading since the reference last changed, and how far off its last two were.
        self._witnessed: float | None = None
        self._witness_moves: list[float] = []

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

    def band(self) -> Band | None:
        return None if math.isnan(self.set_point) else Band(self.set_point, self.tolerance.at(self.set_point))

    def take(self, time: float, value: float, step: float, raw: float | None = None) -> None:
        """`raw` is the sensor's own reading, without the barometer that would hide a freeze."""
        raw = value if raw is None else raw
        if raw != self.stillness.raw:
            self._witnessed, self._witness_moves = None, []
            self._per_raw = (value - self.latest) / (raw - self.stillness.raw)
        self.stillness.add(time, raw)
        self.latest, self._step = value, step
        self.trend.add(time, value, step)
        if len(self._seen) < 2:
            self._seen.add(raw)

    def compare(self, value: float, step: float) -> None:
        """Take what the controller or the bath read in the same scan."""
        if self._witnessed is None:
            self._witnessed = value
        self._witness_moves = [*self._witness_moves[-1:], abs(value - self._witnessed) - step]

    @property
    def _unmissable(self) -> float:
        """A change that a working reference would show."""
        criterion, still = self.criterion, self.stillness
        learnt = still.smallest_change * abs(self._per_raw) if still.has_moved else 0.0
        step = max(self._step, min(learnt, self.tolerance.at(self.latest) / 10))
        allowed = sum(each.at(self.latest) for each in (criterion.drift, criterion.scatter) if each)
        return 2 * step + 3 * allowed

    @property
    def left_behind(self) -> bool | None:
        """Whether its witness has moved on without it. None without a witness."""
        return min(self._witness_moves) > self._unmissable if self._witness_moves else None

    @property
    def _stopped_dead(self) -> bool:
        """In mid-ramp, and short of the set-point."""
        due = self.stillness.momentum * self._per_raw
        short = (self.set_point - self.latest) * math.copysign(1.0, due)
        return abs(due) > self._unmissable and short > max(self._step, self.tolerance.at(self.latest) / 10)

    @property
    def freeze(self) -> str | None:
        """What shows that it is frozen, even within the tolerance."""
        if self.stillness.lost_its_noise:
            return "though it used to flicker"
        # Far from the set-point, a probe may just be slow to start. `patience` covers that.
        if not self.stillness.lasting or math.isnan(self.set_point) or not self.near:
            return None
        if self.left_behind:
            return f"though the {_WITNESSES[self.reference.kind][0].replace('_', ' ')}'s own reading has"
        return "after stopping dead in mid-ramp" if self.left_behind is None and self._stopped_dead else None

    @property
    def in_doubt(self) -> bool:
        """It has repeated itself, and further readings will tell whether it is frozen."""
        still = self.stillness
        moved = self._stopped_dead if self.left_behind is None else self._witness_moves[-1] > self._unmissable
        return still.repeats > 0 and (still.noisy or (moved and self.near and not math.isnan(self.set_point)))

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
            why = self.trend.unrest() or ("repeats its last reading" if self.in_doubt else None)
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
        self,
        run: Run,
        held: Sequence[Held],
        items: Mapping[str, Mapping[Address, Trend]],
        interval: float,
        *,
        witnessed: bool = False,
    ) -> None:
        """`witnessed` says that the pressure controller and the bath sense just what the references do."""
        self._run = run
        self._held = held
        for each in held:
            run.hold(each.label, each.band)
        self._items = items
        self._interval = interval
        self.automatic = [each for each in held if not each.reference.typed]
        self._witnesses: dict[Kind, Address] = {}
        for kind, (role, channel) in _WITNESSES.items() if witnessed else ():
            name = run.station.roles.get(role, "")
            if name in run.station.instruments and channel in run.station.bench.channels(name):
                self._witnesses[kind] = Address(name, channel)
        self._changed_at: dict[Address, float] = {}

    def _witness(self, held: Held) -> Address | None:
        """A noisy reference needs none, and none can vouch for itself."""
        witness = self._witnesses.get(held.reference.kind)
        own = witness and witness.instrument == held.reference.sensor.address.instrument
        return None if own or held.stillness.noisy else witness

    def observe(self, scan: Scan) -> None:
        """Follow the references through a scan, also one taken elsewhere. A frozen one pauses the run."""
        for each in self.automatic:
            sensor, still = each.reference.sensor, each.stillness
            if not all(scan.has(address) for address in each.reference.addresses if not address.typed):
                continue
            reading = scan[sensor.address]
            each.take(scan.time, self._run.value(each.reference, scan), sensor.step(reading), reading.value)
            if still.has_moved and not still.repeats:
                if sensor.address not in self._changed_at:
                    self._run.note("reference_moved", sensor.address._asdict())
                self._changed_at[sensor.address] = self._run.clock.now()
            if (witness := self._witness(each)) and scan.has(witness):
                each.compare(scan[witness].value, scan[witness].resolution)
        if frozen := [each for each in self.automatic if each.freeze]:
            raise RunFaultError(" ".join(self._report_freeze(each) for each in frozen))

    def _note_freeze(self, held: Held) -> None:
        address = held.reference.sensor.address
        data = {"raw": held.stillness.raw, "since": self._changed_at.get(address)}
        self._run.note("reference_frozen", address._asdict() | data)

    def _report_freeze(self, held: Held) -> str:
        self._note_freeze(held)
        sensor, lasted = held.reference.sensor, spoken_duration(held.stillness.seconds)
        return (
            f"{sensor.name} has not changed from {format_quantity(held.latest, held.reference.kind)} in "
            f"{lasted}, {held.freeze}, so {sensor.address.instrument} may be frozen."
        )

    def confirm_alive(self) -> None:
        """Call after a step's last reading, so that it cannot finish on a reference that has just frozen."""
        doubted = self.automatic
        while doubted := [each for each in doubted if each.in_doubt]:
            self._run.show(f"Checking that the {doubted[0].label} reference is not frozen")
            self._run.wait(self._interval)
            self.scan(SETTLING)

    def scan(self, phase: str, addresses: Iterable[Address] = (), expect: Expect | None = None) -> Scan:
        """Read `addresses` and the automatic references. A reference that fails or freezes stops the run."""
        own = [
            address for each in self.automatic for address in each.reference.addresses if not address.typed
        ]
        addresses = list(addresses)
        # A witness that is read after a person has typed would not be of the same moment.
        typed = any(address.typed for address in addresses)
        witnesses = [] if typed else filter(None, map(self._witness, self.automatic))
        scan = self._run.scan(phase, [*addresses, *own, *witnesses], expect)
        for each in self.automatic:
            self._run.value(each.reference, scan)  # raises if it is missing
        self.observe(scan)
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
                if late.frozen and late.left_behind is not False:
                    self._note_freeze(late)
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


def reach(
    run: Run,
    reference: Reference,
    set_point: float,
    rules: PressureSettling | TemperatureSettling | None = None,
    interval: float = 5.0,
) -> Steadying:
    """Set a pressure or the bath's temperature, and wait until `reference` is steady there.

    Read and wait through what is returned, so that the safety limits and the reference stay watched.
    """
    kind = reference.kind
    if kind not in _WITNESSES:
        raise ValueError(f"Only a pressure or a temperature can be reached, not a {kind.label}.")
    is_pressure = kind is Kind.PRESSURE
    held = Held.by(
        kind.label, reference, rules or (PressureSettling() if is_pressure else TemperatureSettling())
    )
    steadying = Steadying(run, [held], {}, interval, witnessed=True)
    if not reference.typed:
        steadying.scan(SETTLING, reference.addresses)  # where it starts from, and a typed barometer
    (run.set_pressure if is_pressure else run.set_temperature)(set_point)
    held.aim_at(set_point)
    if reference.typed:
        wanted = format_quantity(set_point, kind)
        run.operator.confirm(
            f"Wait until the {kind.label} is steady at {wanted}.",
            "await_pressure" if is_pressure else "await_temperature",
        )
    else:
        steadying.settle([held], 0.0)
        for _ in range(_SCANS_TO_LEARN_NOISE):
            if held.stillness.noisy:
                break
            run.wait(interval)
            steadying.settle([held], 0.0)
    return steadying


def frozen_steps(record: RunRecord) -> dict[str, str]:
    """The finished steps that hold readings from a freeze that was found, each with the instrument."""
    spoilt: dict[int, str] = {}
    for index, event in enumerate(record.events):
        if event.kind != "reference_frozen":
            continue
        address, since = Address(event.data["instrument"], event.data["channel"]), event.data["since"]
        rows = [r for r in record.readings if (r.instrument, r.channel) == address and r.value is not None]
        # A resumed run knows nothing of the freeze, which lasts until the value is seen to move.
        moved = (e for e in record.events[index:] if e.kind == "reference_moved")
        until = next((e.time for e in moved if e.data == address._asdict()), math.inf)
        before = [r for r in rows if r.time <= event.time and (since is None or r.time > since)]
        for side in (reversed(before), (r for r in rows if event.time < r.time < until)):
            for row in side:
                if row.value != event.data["raw"]:
                    break
                spoilt[row.attempt] = address.instrument
    return {step: spoilt[attempt] for step, attempt in record.finished_steps.items() if attempt in spoilt}
