"""The volume check: N pulses must advance Vm by N/k and Vb by C N/k."""

import math

from analysis.notices import Message, notice
from analysis.results import Result, Verdict, worst
from analysis.uncertainty import Uncertain, propagate
from analysis.uncertainty.propagation import Array, Inputs
from analysis.vcd.conversion import Conversion
from analysis.vcd.points import Judgement, judge

FEWEST_PULSES = 100
# A register's step may be this share of its advance: a fiftieth of the usual limit.
_NEGLIGIBLE = 1e-4
_SLACK = 1e-6


class VolumeCheck(Result):
    verdict: Verdict = "incomplete"
    pulses: int | None = None
    expected_measured_volume_m3: float | None = None
    measured_volume_m3: float | None = None
    measured_volume_verdict: Verdict | None = None
    expected_base_volume_m3: float | None = None
    base_volume_m3: float | None = None
    base_volume: Judgement | None = None
    corrected_base_volume_m3: float | None = None
    remarks: tuple[Message, ...] = ()


def _shows_every_pulse(measured_step: float, pulse_constant: float) -> bool:
    """Whether one pulse more or less is sure to show in the register."""
    steps_per_pulse = 1 / (measured_step * pulse_constant)
    return steps_per_pulse >= 2 or abs(steps_per_pulse - 1) < _SLACK


def pulses_needed(pulse_constant: float, factor: float, measured_step: float, base_step: float) -> int:
    """The round number of pulses that makes both registers' resolution (in m³) negligible."""
    volume = base_step / (factor * _NEGLIGIBLE)
    if not _shows_every_pulse(measured_step, pulse_constant):
        volume = max(volume, measured_step / _NEGLIGIBLE)
    return FEWEST_PULSES * max(1, math.ceil(volume * pulse_constant / FEWEST_PULSES - _SLACK))


def _judge_count(
    advance: float, expected: float, step: float, pulse_constant: float, limit: float
) -> Verdict:
    difference = abs(advance - expected)
    if _shows_every_pulse(step, pulse_constant):
        return "pass" if difference < (0.5 - _SLACK) / pulse_constant or difference < step * 0.999 else "fail"
    if difference > step * (1 + _SLACK):
        return "fail"
    return "pass" if step <= expected * limit / 3 else "inconclusive"


def check_volume(
    *,
    pulses: int,
    pulse_constant: float,
    measured_advance: float,
    measured_step: float,
    base_advance: Uncertain,
    pressure: Uncertain,
    temperature: Uncertain,
    conversion: Conversion,
    limit: float,
) -> VolumeCheck:
    """Counting has no tolerance beyond the register's step; the base volume has the main limit."""
    volume = pulses / pulse_constant

    def base_volume_error(x: Inputs) -> Array:
        return x["advance"] / (volume * conversion.factors(x["pressure"], x["temperature"])) - 1

    inputs = {"advance": base_advance, "pressure": pressure, "temperature": temperature}
    base = judge(propagate(base_volume_error, inputs), limit)
    counted = _judge_count(measured_advance, volume, measured_step, pulse_constant, limit)
    remarks = {
        "fail": (notice("vcd.miscounted", counted=measured_advance * pulse_constant, pulses=pulses),),
        "inconclusive": (notice("vcd.coarse_register"),),
    }
    return VolumeCheck(
        verdict=worst([counted, base.verdict or "incomplete"]),
        pulses=pulses,
        expected_measured_volume_m3=volume,
        measured_volume_m3=measured_advance,
        measured_volume_verdict=counted,
        expected_base_volume_m3=volume * conversion.factor(pressure.value, temperature.value),
        base_volume_m3=base_advance.value,
        base_volume=base,
        remarks=remarks.get(counted, ()),
    )
