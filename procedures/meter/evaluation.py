"""From a stored meter calibration to its result."""

import math
from dataclasses import dataclass
from statistics import fmean

from acquisition import RunRecord
from acquisition.clock import timestamp
from acquisition.feedback import Feedback
from acquisition.standards import lineage
from analysis.gas import Composition
from analysis.gas.methods import METHOD_NAMES
from analysis.meter import MassBalance
from analysis.meter.calibration import Judging, Measured, MeterPoint, calibrate
from analysis.meter.fits import HOUR
from analysis.meter.repeats import explained_scatter, mean_of_laps, stated_uncertainty
from analysis.results import worst
from analysis.uncertainty import Source, Uncertain
from procedures.amendments import laps_needed, why_excluded
from procedures.flow.lap import InvalidLapError, LapReadings, freeze_warnings, stored_laps
from procedures.flow.monte_carlo import MonteCarloCheck, check_lap
from procedures.flow.plan import SetPoint
from procedures.flow.room import ambient_of
from procedures.imported import doubts
from procedures.meter.feedback import with_feedback
from procedures.meter.laps import LapReader
from procedures.meter.plan import Item
from procedures.meter.result import AsFound, Lap, MeterResult, MeterRunResult, RunPoint
from procedures.meter.setup import Mounted, Setup
from procedures.outcome import common_fields


@dataclass(frozen=True)
class _ValidLap:
    lap: Lap
    balance: MassBalance
    error: Uncertain
    mass_flow: float


class MeterEvaluation:
    """One meter's laps and points. `measured` holds no feedback, so a standard promoted from it has none."""

    def __init__(self, record: RunRecord, setup: Setup, item: Mounted) -> None:
        assert isinstance(item.meter, Item)
        self._record, self._setup, self._item = record, setup, item
        self._reader = LapReader(setup, record.summary.run_id)
        self.meter = item.meter
        self.laps: list[Lap] = []
        self.warnings = freeze_warnings(record)
        self._valid: list[_ValidLap] = []
        self._mass_flows: dict[int, float] = {}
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
            if why := why_excluded(self._record, readings.point.step, self.meter.serial, readings.number):
                raise InvalidLapError(why)
            balance = reader.balance(readings, self._item)
        except InvalidLapError as error:
            self.laps.append(lap.model_copy(update={"invalid": str(error)}))
            return None
        result, at = balance.error(), balance.item()
        found = {"q_m3_h": at.flow * HOUR, "reynolds": at.reynolds, "error_pct": 100 * result.value}
        self.laps.append(
            lap.model_copy(update=found | {"line_pack_correction_pct": 100 * balance.line_pack_correction()})
        )
        state = (balance.inputs[f"item {name}"].value for name in ("pressure", "temperature"))
        mass_flow = at.reynolds * math.pi * self.meter.diameter * reader.gas.viscosity(*state) / 4
        return _ValidLap(self.laps[-1], balance, result, mass_flow)

    def _point(self, point: SetPoint) -> Measured | None:
        valid = [lap for readings in stored_laps(self._record, point) if (lap := self._lap(readings))]
        if not valid:
            return None
        self._valid += valid
        self._mass_flows[point.number] = fmean(each.mass_flow for each in valid)
        point_id = self._reader.point_id(point)
        own_id = f"{point_id}/{self.meter.serial}"
        errors = [each.error for each in valid]

        def varies_by_lap(source: Source) -> bool:
            return source.id.startswith(f"{point_id}/lap ")

        mean = mean_of_laps(errors, varies_by_lap, f"{own_id}/scatter")
        return Measured(
            id=own_id,
            number=point.number,
            flow=fmean(each.lap.q_m3_h or 0.0 for each in valid) / HOUR,
            reynolds=fmean(each.lap.reynolds or 0.0 for each in valid),
            error=mean,
            explained_scatter=explained_scatter(mean, varies_by_lap),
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

    def _corrected(self, feedback: Feedback | None) -> dict[int, Measured]:
        if feedback is None:
            return {}
        corrected = with_feedback(self.measured, self._mass_flows, feedback)
        if outside := [str(point.number) for point in self.measured if point.number not in corrected]:
            self.warnings.append(
                f"Feedback {feedback.id} is not applied at point {', '.join(outside)}, outside its range."
            )
        return corrected

    def _run_point(self, point: MeterPoint, own: Measured, corrected: Measured | None) -> RunPoint:
        private = f"{self._record.summary.run_id}/"
        common = (part for source, part in own.error.components.items() if not source.id.startswith(private))
        more = {
            "mass_flow_kg_s": self._mass_flows[own.number],
            "common_uncertainty_pct": 200 * math.hypot(*common),
        }
        if corrected:
            stated = stated_uncertainty(own.error, (point.scatter_of_mean_pct or 0.0) / 100, self.judging.cmc)
            more |= {
                "feedback_pct": 100 * (corrected.error.value - own.error.value),
                "uncorrected_error_pct": 100 * own.error.value,
                "uncorrected_uncertainty_pct": 100 * stated,
            }
        return RunPoint(**(dict(point) | more))

    def result(self, feedback: Feedback | None) -> MeterResult:
        plan, meter = self._setup.plan, self.meter
        corrected = self._corrected(feedback)
        calibration = calibrate([corrected.get(own.number, own) for own in self.measured], self.judging)
        found = {
            own.number: self._run_point(point, own, corrected.get(own.number))
            for point, own in zip(calibration.points, self.measured, strict=True)
        }
        points, short = [], []
        for planned in plan.set_points:
            point = found.get(planned.number, RunPoint(number=planned.number))
            if point.laps < laps_needed(self._record, planned.step, meter.serial, plan.matrix.repeats):
                short.append(planned.step)
                remark = (
                    f"Only {point.laps} of {plan.matrix.repeats} laps are valid."
                    if point.laps
                    else "No result."
                )
                point = point.model_copy(
                    update={"verdict": worst([point.verdict or "pass", "incomplete"]), "remarks": (remark,)}
                )
            if open_to_doubt := doubts(self._record, planned.step):
                short += [] if planned.step in short else [planned.step]
                remarks = (*point.remarks, *open_to_doubt)
                verdict = worst([point.verdict or "pass", "incomplete"])
                point = point.model_copy(update={"verdict": verdict, "remarks": remarks})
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
    stored = record.configuration.get("feedback")
    feedback = Feedback.model_validate(stored) if stored else None
    meters = tuple(MeterEvaluation(record, setup, item).result(feedback) for item in setup.items)
    return MeterRunResult(
        **common_fields(record, setup.bench, setup.plan.order, [meter.verdict for meter in meters]),
        reference_kind=next(each.kind for each in setup.standards.values()),
        line_pack=setup.plan.laps.line_pack,
        z_method=METHOD_NAMES[setup.plan.gas.method],
        cmc_pct=setup.loop.cmc and 100 * setup.loop.cmc,
        references={name: standard.id for name, standard in setup.standards.items()},
        chain=lineage(list(setup.standards.values())),
        ambient=ambient_of(record, setup, setup.plan.set_points),
        meters=meters,
        feedback=feedback,
    )
