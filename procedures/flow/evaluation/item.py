"""From the stored laps of one item to its points, alike for meters and nozzles."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Generic, NamedTuple, TypeVar

from acquisition import RunRecord
from acquisition.bench.references import Reference
from acquisition.clock import timestamp
from acquisition.instruments.scans import MissingReadingError, Scan
from acquisition.standards.standard import lineage
from analysis.gas import Composition
from analysis.gas.methods import METHOD_NAMES
from analysis.meter.repeats import explained_scatter, mean_of_laps
from analysis.notices import message_of, notice
from analysis.results import Verdict
from analysis.uncertainty import Source, Uncertain, monte_carlo, validate
from analysis.uncertainty.propagation import Model
from procedures.flow.evaluation.reader import Balance, LoopReader
from procedures.flow.lap import ROOM_PHASE, InvalidLapError, LapReadings, stored_laps
from procedures.flow.plan import LoopPlan, MonteCarlo, SetPoint
from procedures.flow.result import LoopLap, MonteCarloCheck
from procedures.flow.setup import LoopSetup, Place
from procedures.results.amendments import doubts, laps_needed, why_excluded
from procedures.results.run_result import AMBIENT_ROLES, Ambient, common_fields
from procedures.settling.freezes import frozen_steps

LapT = TypeVar("LapT", bound=LoopLap)
BalanceT = TypeVar("BalanceT", bound=Balance)
MeasuredT = TypeVar("MeasuredT")
# Unless the plan fixes their number, more are drawn only while another seed could reverse the verdict.
_RISING_TRIALS = (40_000, 200_000, 1_000_000)


class Trial(NamedTuple):
    model: Model
    inputs: Mapping[str, Uncertain]
    linear: Uncertain


def check_lap(settings: MonteCarlo, point: int, lap: int, trial: Trial) -> tuple[MonteCarloCheck, list[str]]:
    """The check, and its warning if it has one."""
    model, inputs, linear = trial
    for trials in [settings.trials] if settings.trials else _RISING_TRIALS:
        drawn = monte_carlo(model, inputs, trials=trials, seed=settings.seed)
        verdict = validate(linear, drawn, digits=1)
        if verdict.conclusive:
            break
    check = MonteCarloCheck(
        point=point,
        lap=lap,
        trials=drawn.trials,
        seed=settings.seed,
        u_linear_pct=100 * linear.u,
        u_pct=100 * drawn.u,
        interval_pct=(100 * drawn.symmetric[0], 100 * drawn.symmetric[1]),
        largest_difference_pct=100 * max(verdict.d_low, verdict.d_high),
        tolerance_pct=100 * verdict.delta,
        validated=verdict.validated,
    )
    return check, [notice("flow.monte_carlo")] if verdict.conclusive and not verdict.validated else []


@dataclass(frozen=True)
class ValidLap(Generic[LapT, BalanceT]):
    """`value` is a meter's error or a nozzle's Cd."""

    lap: LapT
    balance: BalanceT
    value: Uncertain


def mean_over(valid: Sequence[ValidLap[Any, Any]], key: str) -> float:
    return fmean(getattr(each.lap, key) for each in valid)


class ItemEvaluation(ABC, Generic[LapT, BalanceT, MeasuredT]):
    """Works out every lap when it is made. `measured` holds the points that have a valid one."""

    _lap_type: type[LapT]

    def __init__(
        self, record: RunRecord, reader: LoopReader[BalanceT], item: Place, set_points: Sequence[SetPoint]
    ) -> None:
        self._record, self._reader, self._item = record, reader, item
        self._laps: list[LapT] = []
        self._valid: list[ValidLap[LapT, BalanceT]] = []
        numbers = {point.step: point.number for point in set_points}
        self._warnings: list[str] = [
            notice("flow.frozen_point", step=step, point=numbers[step], instrument=instrument)
            for step, instrument in frozen_steps(record).items()
        ]
        self.measured = [found for point in set_points if (found := self._point(point))]
        self._warnings += reader.warnings

    def _as_planned(self, readings: LapReadings) -> dict[str, Any]:
        """The fields that an invalid lap has too."""
        return {}

    @abstractmethod
    def _as_measured(self, readings: LapReadings, balance: BalanceT) -> tuple[dict[str, Any], Uncertain]:
        """The further fields of a valid lap, and its value."""

    @abstractmethod
    def _measured(
        self, point: SetPoint, valid: Sequence[ValidLap[LapT, BalanceT]], mean: Uncertain, **repeated: Any
    ) -> MeasuredT:
        """`repeated` holds the `id`, the `number`, the `laps` and their `explained_scatter`."""

    @abstractmethod
    def _trial(self, valid: ValidLap[LapT, BalanceT]) -> Trial:
        """The lap as a relative error."""

    def _point_id(self, point: SetPoint) -> str:
        return self._reader.point_id(point)

    def _lap(self, readings: LapReadings) -> ValidLap[LapT, BalanceT] | None:
        reader, point = self._reader, readings.point
        reader.begin(readings)
        assert isinstance(reader.gas.source, Composition)
        known = {
            "point": point.number,
            "number": readings.number,
            "started": timestamp(readings.started),
            "composition": reader.gas.source.fractions,
            "c6_plus": reader.gas.source.c6_plus,
            **self._as_planned(readings),
        }
        try:
            if why := why_excluded(self._record, point.step, self._item.name, readings.number):
                raise InvalidLapError(why)
            balance = reader.balance(readings, self._item)
        except InvalidLapError as error:
            self._laps.append(self._lap_type(**known, invalid=message_of(error)))
            return None
        found, value = self._as_measured(readings, balance)
        self._laps.append(self._lap_type(**known, **found))
        return ValidLap(self._laps[-1], balance, value)

    def _point(self, point: SetPoint) -> MeasuredT | None:
        self._reader.room_air.see(self._record.scans(point.step, ROOM_PHASE))
        valid = [lap for readings in stored_laps(self._record, point) if (lap := self._lap(readings))]
        if not valid:
            return None
        self._valid += valid
        own_id, of_a_lap = self._point_id(point), f"{self._reader.point_id(point)}/lap "

        def varies_by_lap(source: Source) -> bool:
            return source.id.startswith(of_a_lap)

        mean = mean_of_laps([each.value for each in valid], varies_by_lap, f"{own_id}/scatter")
        return self._measured(
            point,
            valid,
            mean,
            id=own_id,
            number=point.number,
            laps=[each.value.value for each in valid],
            explained_scatter=explained_scatter(mean, varies_by_lap),
        )

    def _shortfalls(self, point: SetPoint, laps: int, repeats: int) -> tuple[str, ...]:
        """Why a point with this many valid laps is incomplete, if it is."""
        remarks = doubts(self._record, point.step)
        if laps >= laps_needed(self._record, point.step, self._item.name, repeats):
            return remarks
        code = "flow.few_laps" if laps else "flow.no_result"
        return notice(code, valid=laps, planned=repeats), *remarks

    def _common_fields(self, plan: LoopPlan, warnings: Sequence[str]) -> dict[str, Any]:
        """What the result of every item has. `warnings` are those of its points taken together."""
        check = self._monte_carlo(plan)
        every = dict.fromkeys([*warnings, *self._warnings])
        return {"serial": self._item.name, "laps": self._laps, "monte_carlo": check, "warnings": tuple(every)}

    def _monte_carlo(self, plan: LoopPlan) -> MonteCarloCheck | None:
        if plan.monte_carlo.trials == 0 or not self._valid:
            return None
        worst = max(self._valid, key=lambda each: each.value.u)
        check, warnings = check_lap(plan.monte_carlo, worst.lap.point, worst.lap.number, self._trial(worst))
        self._warnings += warnings
        return check


def _values(sensor: Reference, scans: Iterable[Scan]) -> Iterator[float]:
    for scan in scans:
        with suppress(MissingReadingError):
            if all(map(scan.has, sensor.addresses)):
                yield sensor.value(scan)


def _ambient(record: RunRecord, setup: LoopSetup[Any], points: Iterable[SetPoint]) -> tuple[Ambient, ...]:
    """The means over each point."""
    sensors = {
        key: setup.sensor(setup.roles[role]) for role, key in AMBIENT_ROLES.items() if role in setup.roles
    }
    found = []
    for point in points if sensors else ():
        scans = record.scans(point.step, ROOM_PHASE)
        for lap in stored_laps(record, point):
            scans = [*scans, *lap.before, *lap.scans, *lap.after, *([lap.gas] if lap.gas else [])]
        values = {key: list(_values(sensor, scans)) for key, sensor in sensors.items()}
        means = {key: fmean(x) * (100 if key.endswith("pct") else 1) for key, x in values.items() if x}
        if means:
            found.append(Ambient(point=point.number, **means))
    return tuple(found)


def loop_fields(
    record: RunRecord,
    setup: LoopSetup[LoopPlan],
    set_points: Sequence[SetPoint],
    verdicts: Sequence[Verdict | None],
) -> dict[str, Any]:
    """The fields of `LoopRunResult`."""
    return common_fields(record, setup.bench, setup.plan.order, verdicts) | {
        "line_pack": setup.plan.laps.line_pack,
        "z_method": METHOD_NAMES[setup.plan.gas.method],
        "cmc_pct": setup.loop.cmc and 100 * setup.loop.cmc,
        "chain": lineage(list(setup.standards.values())),
        "ambient": _ambient(record, setup, set_points),
    }
