"""From a stored meter calibration to its result."""

from dataclasses import dataclass
from statistics import fmean

from acquisition.clock import timestamp
from acquisition.standards import lineage
from acquisition.store import RunRecord
from analysis.gas import METHOD_NAMES, Composition
from analysis.meter import Judging, MassBalance, Measured, MeterPoint, calibrate, mean_of_laps
from analysis.meter.fits import HOUR
from analysis.results import worst
from analysis.uncertainty import Uncertain
from procedures.flow.lap import InvalidLapError, LapReadings, freeze_warnings, stored_laps
from procedures.flow.monte_carlo import MonteCarloCheck, check_lap
from procedures.flow.plan import SetPoint
from procedures.meter.laps import LapReader
from procedures.meter.plan import Item
from procedures.meter.result import AsFound, Lap, MeterResult, MeterRunResult
from procedures.meter.setup import Mounted, Setup
from procedures.outcome import common_fields


@dataclass(frozen=True)
class _ValidLap:
    lap: Lap
    balance: MassBalance
    error: Uncertain


class MeterEvaluation:
    """One meter's laps and points. Promotion to a standard starts from these too."""

    def __init__(self, record: RunRecord, setup: Setup, item: Mounted) -> None:
        assert isinstance(item.meter, Item)
        self._record, self._setup, self._item = record, setup, item
        self._reader = LapReader(setup, record.summary.run_id)
        self.meter = item.meter
        self.laps: list[Lap] = []
        self.warnings = freeze_warnings(record)
        self._valid: list[_ValidLap] = []
        self.measured = [found for point in setup.plan.set_points if (found := self._point(point))]
        conformity = setup.plan.conformity
        self.judging = Judging(
            self.meter.ratings,
            fit=setup.plan.fit,
            cmc=setup.loop.cmc,
            temperature_coefficient=self.meter.temperature_coefficient,
            **(dict(conformity) if conformity else {}),
        )

    def _lap(self, readings: LapReadings) -> _ValidLap | None:
        reader = self._reader
        reader.begin(readings)
        self.warnings += filter(None, [reader.gas_remark])
        assert isinstance(reader.gas.source, Composition)
        lap = Lap(
            point=readings.point.number,
            number=readings.number,
            started=timestamp(readings.started),
            duration_s=readings.route.duration_s,
            references=readings.route.references,
            composition=dict(reader.gas.source.fractions),
        )
        try:
            balance = reader.balance(readings, self._item)
        except InvalidLapError as error:
            self.laps.append(lap.model_copy(update={"invalid": str(error)}))
            return None
        result, at = balance.error(), balance.item()
        found = {"q_m3_h": at.flow * HOUR, "reynolds": at.reynolds, "error_pct": 100 * result.value}
        self.laps.append(
            lap.model_copy(update=found | {"line_pack_correction_pct": 100 * balance.line_pack_correction()})
        )
        return _ValidLap(self.laps[-1], balance, result)

    def _point(self, point: SetPoint) -> Measured | None:
        valid = [lap for readings in stored_laps(self._record, point) if (lap := self._lap(readings))]
        if not valid:
            return None
        self._valid += valid
        point_id = self._reader.point_id(point)
        own_id = f"{point_id}/{self.meter.serial}"
        errors = [each.error for each in valid]
        return Measured(
            id=own_id,
            number=point.number,
            flow=fmean(each.lap.q_m3_h or 0.0 for each in valid) / HOUR,
            reynolds=fmean(each.lap.reynolds or 0.0 for each in valid),
            error=mean_of_laps(
                errors, lambda source: source.id.startswith(f"{point_id}/lap "), f"{own_id}/scatter"
            ),
            planned=(point.pressure, point.temperature),
            nominal_flow=point.flow,
            pressure=fmean(each.balance.inputs["item pressure"].value for each in valid),
            temperature=fmean(each.balance.inputs["item temperature"].value for each in valid),
            laps=[error.value for error in errors],
        )

    def _monte_carlo(self) -> MonteCarloCheck | None:
        settings = self._setup.plan.monte_carlo
        if not settings.trials or not self._valid:
            return None
        worst_lap = max(self._valid, key=lambda each: each.error.u)
        which = worst_lap.lap.point, worst_lap.lap.number
        check, doubts = check_lap(
            settings, *which, worst_lap.balance, worst_lap.balance.inputs, worst_lap.error
        )
        self.warnings += doubts
        return check

    def result(self) -> MeterResult:
        plan, meter = self._setup.plan, self.meter
        calibration = calibrate(self.measured, self.judging)
        found = {point.number: point for point in calibration.points}
        points, short = [], []
        for planned in plan.set_points:
            point = found.get(planned.number, MeterPoint(number=planned.number))
            if point.laps < plan.matrix.repeats:
                short.append(planned.step)
                remark = (
                    f"Only {point.laps} of {plan.matrix.repeats} laps are valid."
                    if point.laps
                    else "No result."
                )
                point = point.model_copy(
                    update={"verdict": worst([point.verdict or "pass", "incomplete"]), "remarks": (remark,)}
                )
            points.append(point)
        check = self._monte_carlo()
        as_found = self._record.configuration["as_found"].get(meter.serial)
        changed = {
            "points": tuple(points),
            "verdict": worst([calibration.verdict or "pass", "incomplete"]) if short else calibration.verdict,
            "reasons": (*calibration.reasons, *([f"Incomplete: {', '.join(short)}"] if short else [])),
            "warnings": tuple(dict.fromkeys([*calibration.warnings, *self.warnings])),
        }
        return MeterResult(
            **(dict(calibration) | changed),
            serial=meter.serial,
            model=meter.model,
            position=meter.position,
            output=self._item.signal.label,
            pulse_constant_per_m3=self._item.signal.pulse_constant,
            diameter_m=meter.diameter,
            q_range_m3_h=(meter.flow_range[0] * HOUR, meter.flow_range[1] * HOUR),
            temperature_coefficient_pct_k=100 * meter.temperature_coefficient,
            state="as left" if as_found else "as found",
            as_found=as_found and AsFound.model_validate(as_found),
            laps=tuple(self.laps),
            monte_carlo=check,
        )


def evaluate(record: RunRecord) -> MeterRunResult:
    setup = Setup.stored(record.configuration)
    meters = tuple(MeterEvaluation(record, setup, item).result() for item in setup.items)
    return MeterRunResult(
        **common_fields(record, setup.bench, setup.plan.order, [meter.verdict for meter in meters]),
        reference_kind=next(each.kind for each in setup.standards.values()),
        line_pack=setup.plan.laps.line_pack,
        z_method=METHOD_NAMES[setup.plan.gas.method],
        cmc_pct=setup.loop.cmc and 100 * setup.loop.cmc,
        references={name: standard.id for name, standard in setup.standards.items()},
        chain=lineage(list(setup.standards.values())),
        meters=meters,
    )
