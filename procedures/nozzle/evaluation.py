"""From a stored nozzle calibration to its result."""

from collections.abc import Sequence
from typing import Any

from acquisition import RunRecord
from acquisition.bench.primaries import Prover, PvttTank, WeighedTank
from acquisition.instruments.scans import Address
from analysis.notices import notice
from analysis.nozzle.calibration import CdPoint, MeasuredCd, calibrate_nozzle
from analysis.nozzle.flow import NozzleBalance, nominal_cd
from analysis.uncertainty import Uncertain
from procedures.flow.evaluation.item import ItemEvaluation, Trial, ValidLap, loop_fields, mean_over
from procedures.flow.evaluation.reader import LoopReader
from procedures.flow.lap import InvalidLapError, LapReadings
from procedures.flow.plan import SetPoint
from procedures.flow.setup import NozzlePlace, Place
from procedures.nozzle.result import NozzleLap, NozzleResult, NozzleRunResult, PrimaryKind
from procedures.nozzle.setup import Setup, stored_set_points

_USUAL_WITHIN = 0.005
_PRIMARY_KINDS: dict[type, PrimaryKind] = {
    Prover: "prover",
    PvttTank: "pvtt_tank",
    WeighedTank: "weighed_tank",
}
_ValidLap = ValidLap[NozzleLap, NozzleBalance]


class LapReader(LoopReader[NozzleBalance]):
    """From a lap's raw readings to the nozzle's mass balance, or to the reason why it has none."""

    def _balance(self, lap: LapReadings, item: Place) -> NozzleBalance:
        assert isinstance(item, NozzlePlace)
        (primary,) = self._mass_sources(lap)
        self._check_sensors(lap, item)
        nozzle = self._nozzle(lap, item)
        balance = NozzleBalance(self.gas, nozzle, primary, self._line_pack(lap, item), self._gas_errors)
        largest = self._loop_setup.plan.laps.largest_error
        if not abs(balance.value / nominal_cd(balance.reynolds) - 1) <= largest:
            raise InvalidLapError(notice("lap.impossible_cd", cd=balance.value))
        return balance


class NozzleEvaluation(ItemEvaluation[NozzleLap, NozzleBalance, MeasuredCd]):
    """The laps and points. Promotion to a standard starts from these too."""

    _lap_type = NozzleLap

    def __init__(self, record: RunRecord) -> None:
        self.setup = Setup.stored(record.configuration)
        self.set_points = stored_set_points(record.configuration)
        reader = LapReader(self.setup, record.summary.run_id)
        super().__init__(record, reader, self.setup.items[0], self.set_points)

    def _as_measured(self, readings: LapReadings, balance: NozzleBalance) -> tuple[dict[str, Any], Uncertain]:
        reader, (item,), primary = self._reader, self.setup.items, self.setup.primary
        assert primary is not None
        if abs(balance.value / nominal_cd(balance.reynolds) - 1) > _USUAL_WITHIN:
            self._warnings.append(notice("flow.unusual_cd"))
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
        return found, balance.cd()

    def _measured(
        self, point: SetPoint, valid: Sequence[_ValidLap], mean: Uncertain, **repeated: Any
    ) -> MeasuredCd:
        return MeasuredCd(
            **repeated,
            cd=mean,
            reynolds=mean_over(valid, "reynolds"),
            pressure=mean_over(valid, "p_pa"),
            temperature=mean_over(valid, "t_k"),
            mass_flow=mean_over(valid, "mass_flow_kg_s"),
            c_star=mean_over(valid, "c_star"),
        )

    def _trial(self, valid: _ValidLap) -> Trial:
        balance, cd = valid.balance, valid.value
        linear = cd * (1 / cd.value) - Uncertain(1.0)
        return Trial(lambda x: balance(x) / cd.value - 1, balance.inputs, linear)

    def _judged(self, planned: SetPoint, point: CdPoint) -> CdPoint:
        remarks = self._shortfalls(planned, point.laps, self.setup.plan.points.repeats)
        return point.model_copy(update={"verdict": "incomplete", "remarks": remarks}) if remarks else point

    def result(self) -> NozzleResult:
        plan, (item,) = self.setup.plan, self.setup.items
        fit = plan.fit if len(self.set_points) > 1 else plan.fit.model_copy(update={"enabled": False})
        calibration = calibrate_nozzle(self.measured, fit, self.setup.loop.cmc)
        found = {point.number: point for point in calibration.points}
        points = [self._judged(p, found.get(p.number, CdPoint(number=p.number))) for p in self.set_points]
        return NozzleResult(
            **(dict(calibration) | {"points": points} | self._common_fields(plan, calibration.warnings)),
            model=plan.nozzle.model,
            position=plan.nozzle.position,
            throat_diameter_m=item.geometry.throat_diameter,
            pipe_diameter_m=item.geometry.pipe_diameter,
        )


def evaluate(record: RunRecord) -> NozzleRunResult:
    evaluation = NozzleEvaluation(record)
    setup, nozzle = evaluation.setup, evaluation.result()
    return NozzleRunResult(
        **loop_fields(record, setup, evaluation.set_points, [point.verdict for point in nozzle.points]),
        reference=setup.plan.reference,
        primary_kind=_PRIMARY_KINDS[type(setup.primary)],
        nozzle=nozzle,
    )
