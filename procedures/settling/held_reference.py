"""One reference that is held at a set-point: whether it is near, steady or frozen."""

import math
from collections.abc import Mapping

from acquisition.bench.references import Reference
from acquisition.bench.resolution import Resolution
from acquisition.instruments.settling import Criterion, FreezeDetector, Trend
from acquisition.operator.operator import Expectation
from analysis.units import Kind, fields, format_quantity
from analysis.units.allowance import Allowance
from analysis.units.fields import Wait
from drivers import Reading
from procedures.running.progress import Band

_FROZEN_AFTER_S = 300.0
# The role whose own sensor sees the same quantity as a reference, and its channel.
WITNESSES = {Kind.PRESSURE: ("pressure_controller", "pressure"), Kind.TEMPERATURE: ("bath", "temperature")}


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


class HeldReference:
    """A reference that the bench holds within `tolerance` of a set-point, reached within `timeout`."""

    def __init__(self, reference: Reference, rules: PressureSettling | TemperatureSettling) -> None:
        self.label, self.reference = reference.kind.label, reference
        self.criterion = Criterion(rules.window, rules.drift, rules.scatter)
        self.tolerance, self.timeout = rules.tolerance, rules.timeout
        self.set_point = math.nan
        self.trend = Trend(self.reference.kind, self.criterion)
        self.latest = math.nan
        self.detector = FreezeDetector()
        self._resolution = Resolution()
        self._seen: set[float] = set()
        self._step = 0.0
        self._per_raw = 0.0  # the value changes by this for one raw unit, such as an ohm
        # The witness's first reading since the reference last changed, and how far off its last two were.
        self._witnessed: float | None = None
        self._witness_moves: list[float] = []

    def aim_at(self, set_point: float) -> None:
        self.set_point = set_point
        self.trend.restart()
        self._seen.clear()

    def band(self) -> Band | None:
        return None if math.isnan(self.set_point) else Band(self.set_point, self.tolerance.at(self.set_point))

    def take(self, time: float, value: float, reading: Reading) -> None:
        """`reading` is the sensor's own, without the barometer that would hide a freeze."""
        raw, resolution = reading.value, self._resolution.take(reading)
        stated, learnt = map(self.reference.sensor.step, (reading, reading._replace(resolution=resolution)))
        # A few round values can suggest any step, so one above the stated is believed only while it is small.
        step = min(learnt, max(stated, self.tolerance.at(value) / 10))
        if raw != self.detector.raw:
            self._witnessed, self._witness_moves = None, []
            self._per_raw = (value - self.latest) / (raw - self.detector.raw)
        self.detector.add(time, raw, resolution)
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
    def _detectable(self) -> float:
        """A change that a working reference would show."""
        criterion, still = self.criterion, self.detector
        learnt = still.step * abs(self._per_raw) if still.has_moved else 0.0
        step = max(self._step, min(learnt, self.tolerance.at(self.latest) / 10))
        allowed = sum(each.at(self.latest) for each in (criterion.drift, criterion.scatter) if each)
        return 2 * step + 3 * allowed

    @property
    def left_behind(self) -> bool | None:
        """Whether its witness has moved on without it. None without a witness."""
        return min(self._witness_moves) > self._detectable if self._witness_moves else None

    @property
    def _stopped_in_ramp(self) -> bool:
        """In mid-ramp, and short of the set-point."""
        due = self.detector.momentum * self._per_raw
        short = (self.set_point - self.latest) * math.copysign(1.0, due)
        return abs(due) > self._detectable and short > max(self._step, self.tolerance.at(self.latest) / 10)

    @property
    def freeze(self) -> str | None:
        """What shows that it is frozen, even within the tolerance."""
        if self.detector.lost_its_noise:
            return "though it used to flicker"
        # Far from the set-point, a probe may just be slow to start. `patience` covers that.
        if not self.detector.lasting or math.isnan(self.set_point) or not self.near:
            return None
        if self.left_behind:
            return f"though the {WITNESSES[self.reference.kind][0].replace('_', ' ')}'s own reading has"
        # A noisy one can repeat itself by chance where a controller has an offset. Its noise will tell.
        unwatched = self.left_behind is None and not self.detector.noisy
        return "after stopping dead in mid-ramp" if unwatched and self._stopped_in_ramp else None

    @property
    def in_doubt(self) -> bool:
        """It has repeated itself, and further readings will tell whether it is frozen."""
        still = self.detector
        moved = (
            self._stopped_in_ramp if self.left_behind is None else self._witness_moves[-1] > self._detectable
        )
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
        wanted = self.set_point
        return math.isnan(wanted) or abs(self.latest - wanted) <= self.tolerance.at(wanted)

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
