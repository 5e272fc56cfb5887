"""From a stored nozzle calibration to its result."""

from statistics import fmean
from typing import NamedTuple

from acquisition import RunRecord
from acquisition.clock import timestamp
from acquisition.scans import Address
from acquisition.standards import lineage
from analysis.gas import Composition
from analysis.gas.methods import METHOD_NAMES
from analysis.meter.repeats import explained_scatter, mean_of_laps
from analysis.nozzle.balance import NozzleBalance
from analysis.nozzle.calibration import CdPoint, MeasuredCd, calibrate_nozzle
from analysis.nozzle.flow import nominal_cd
from analysis.uncertainty import Source, Uncertain
from procedures.amendments import laps_needed, why_excluded
from procedures.flow.lap import InvalidLapError, LapReadings, freeze_warnings, stored_laps
from procedures.flow.monte_carlo import check_lap
from procedures.flow.plan import SetPoint
from procedures.flow.room import ambient_of
from procedures.imported import doubts
from procedures.nozzle.laps import LapReader
from procedures.nozzle.result import NozzleLap, NozzleResult, NozzleRunResult
from procedures.nozzle.setup import Setup
from procedures.outcome import common_fields

_USUAL_WITHIN = 0.005


class _ValidLap(NamedTuple):
    lap: NozzleLap
    balance: NozzleBalance
    cd: Uncertain


class NozzleEvaluation:
    """The laps and points. Promotion to a standard starts from these too."""

    def __init__(self, record: RunRecord) -> None:
        self.setup = Setup.stored(record.configuration)
        self._record = record
        self._reader = LapReader(self.setup, record.summary.run_id)
        self._laps: list[NozzleLap] = []
        self._valid: list[_ValidLap] = []
        self._warnings = freeze_warnings(record)
        self.set_points = [SetPoint(**each) for each in record.configuration["set_points"]]
        self.measured = [found for point in self.set_points if (found := self._point(point))]

    def _lap(self, readings: LapReadings) -> _ValidLap | None:
        reader, (item,), primary = self._reader, self.setup.items, self.setup.primary
        reader.begin(readings)
        self._warnings += filter(None, [reader.gas_remark])
        assert isinstance(reader.gas.source, Composition) and primary is not None
        lap = NozzleLap(
            point=readings.point.number,
            number=readings.number,
            started=timestamp(readings.started),
            composition=dict(reader.gas.source.fractions),
        )
        try:
            if why := why_excluded(self._record, readings.point.step, item.name, readings.number):
                raise InvalidLapError(why)
            balance = reader.balance(readings, item)
        except InvalidLapError as error:
            self._laps.append(lap.model_copy(update={"invalid": str(error)}))
            return None
        if abs(balance.value / nominal_cd(balance.reynolds) - 1) > _USUAL_WITHIN:
            self._warnings.append(
                "Cd is over 0.5 % from that of a toroidal throat. Check the diameter, and for leaks."
            )
        flow = balance.nozzle.nominal
        self._warnings += reader.gas.check_critical_flow(*flow.stagnation[:2])
        found = {
            "duration_s": readings.counts[Address(primary.timer, "gate")].value,
            "p_pa": flow.stagnation.pressure,
            "t_k": flow.stagnation.temperature,
            "back_pressure_ratio": reader.back_pressure_ratio(readings, item),
            "mass_flow_kg_s": balance.mass_flow,
            "c_star": flow.throat.c_star,
            "reynolds": balance.reynolds,
            "cd": balance.value,
        }
        self._laps.append(lap.model_copy(update=found))
        return _ValidLap(self._laps[-1], balance, balance.cd())

    def _point(self, point: SetPoint) -> MeasuredCd | None:
        valid = [lap for readings in stored_laps(self._record, point) if (lap := self._lap(readings))]
        if not valid:
            return None
        self._valid += valid
        point_id, cds = self._reader.point_id(point), [each.cd for each in valid]

        def mean(key: str) -> float:
            return fmean(getattr(each.lap, key) for each in valid)

        def varies_by_lap(source: Source) -> bool:
            return source.id.startswith(f"{point_id}/lap ")

        cd = mean_of_laps(cds, varies_by_lap, f"{point_id}/scatter")
        return MeasuredCd(
            id=point_id,
            number=point.number,
            reynolds=mean("reynolds"),
            cd=cd,
            explained_scatter=explained_scatter(cd, varies_by_lap),
            pressure=mean("p_pa"),
            temperature=mean("t_k"),
            mass_flow=mean("mass_flow_kg_s"),
            c_star=mean("c_star"),
            laps=[each.value for each in cds],
        )

    def _judged(self, point: CdPoint) -> CdPoint:
        repeats, step = self.setup.plan.points.repeats, f"point {point.number}"
        remarks = doubts(self._record, step)
        if point.laps < laps_needed(self._record, step, self.setup.items[0].name, repeats):
            remarks += (f"Only {point.laps} of {repeats} laps are valid." if point.laps else "No result.",)
        return point.model_copy(update={"verdict": "incomplete", "remarks": remarks}) if remarks else point

    def result(self) -> NozzleResult:
        plan, (item,) = self.setup.plan, self.setup.items
        fit = plan.fit if len(self.set_points) > 1 else plan.fit.model_copy(update={"enabled": False})
        calibration = calibrate_nozzle(self.measured, fit, self.setup.loop.cmc)
        found = {point.number: point for point in calibration.points}
        check = None
        if plan.monte_carlo.trials and self._valid:
            lap, balance, cd = max(self._valid, key=lambda each: each.cd.u)
            relative = (
                (lambda x: balance(x) / cd.value - 1),
                balance.inputs,
                cd * (1 / cd.value) - Uncertain(1.0),
            )
            check, doubts = check_lap(plan.monte_carlo, lap.point, lap.number, *relative)
            self._warnings += doubts
        changed = {
            "points": tuple(
                self._judged(found.get(p.number, CdPoint(number=p.number))) for p in self.set_points
            ),
            "warnings": tuple(dict.fromkeys([*calibration.warnings, *self._warnings])),
        }
        return NozzleResult(
            **(dict(calibration) | changed),
            serial=plan.nozzle.serial,
            model=plan.nozzle.model,
            position=plan.nozzle.position,
            throat_diameter_m=item.geometry.throat_diameter,
            pipe_diameter_m=item.geometry.pipe_diameter,
            laps=tuple(self._laps),
            monte_carlo=check,
        )


def evaluate(record: RunRecord) -> NozzleRunResult:
    evaluation = NozzleEvaluation(record)
    setup, nozzle = evaluation.setup, evaluation.result()
    return NozzleRunResult(
        **common_fields(record, setup.bench, setup.plan.order, [point.verdict for point in nozzle.points]),
        reference=setup.plan.reference,
        reference_kind=setup.bench.key_of(setup.plan.reference).partition(".")[0],
        line_pack=setup.plan.laps.line_pack,
        z_method=METHOD_NAMES[setup.plan.gas.method],
        cmc_pct=setup.loop.cmc and 100 * setup.loop.cmc,
        chain=lineage(list(setup.standards.values())),
        ambient=ambient_of(record, setup, evaluation.set_points),
        nozzle=nozzle,
    )
