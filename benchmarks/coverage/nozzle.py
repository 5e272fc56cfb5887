"""A sonic nozzle against a primary standard, over the transition of its boundary layer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from acquisition.bench.bench_file import BenchFile
from acquisition.bench.primaries import Prover
from acquisition.standards.from_certificates import from_primary
from analysis.nozzle.calibration import CdBandPoint, MeasuredCd, calibrate_nozzle
from analysis.nozzle.curve import a_of_b
from analysis.uncertainty import Source, Uncertain
from benchmarks.coverage.loop import BACK_PRESSURE_RATIO, PLAN, ROOM, Loop, equation
from benchmarks.coverage.tally import Trial, deviations
from benchmarks.coverage.tanks import Filling
from benchmarks.coverage.world import Recorder, World
from procedures.catalogue import evaluate
from procedures.nozzle.plan import NozzlePlan
from procedures.nozzle.result import NozzleRunResult

_PRESSURES = (4e5, 8e5, 14e5, 22e5, 34e5, 50e5)
_HIGHEST_REYNOLDS = 5.8e6
_NOZZLE = {"serial": "N", "position": "nozzle", "throat_diameter": "7.453 mm", "repeatability": "0.005 %"}
# Half-widths that the manual states.
_EXPANSION_KNOWN_TO, _RECOVERY_KNOWN_TO = 0.1, 0.25


@dataclass(frozen=True)
class Throat:
    """The model of Li et al., with factors on its transition's Re and its turbulent loss, and a tilt."""

    a: float
    b: float
    transition: float = 1.0
    turbulence: float = 1.0
    tilt_per_reynolds: float = 0.0

    def cd(self, reynolds: float) -> float:
        middle = self.transition * 1.546e7 * 0.595**self.b / math.sqrt(2)
        laminar = (1 - math.tanh(9.78 * math.log10(reynolds / middle))) / 2
        turbulent_loss = self.turbulence * 0.003654 * self.b**1.736 * reynolds**-0.139
        loss = laminar * self.b / math.sqrt(reynolds) + (1 - laminar) * turbulent_loss
        return self.a - loss + self.tilt_per_reynolds * reynolds


def _lap(loop: Loop, run: Recorder, plan: NozzlePlan, throat: Throat, lap: int, pressure: float) -> float:
    world, nozzle, inlet = loop.world, plan.nozzle, loop.position("nozzle").inlet
    assert inlet is not None
    state = pressure, ROOM + 2 * world.bounded("warmth")
    pipe, density = equation().state(*state), loop.density(*state)
    expansion = nozzle.thermal_expansion * (1 + world.bounded("throat") * _EXPANSION_KNOWN_TO)
    diameter = nozzle.throat_diameter * (1 + expansion * (state[1] - ROOM))
    area = math.pi / 4 * diameter**2
    speed = equation().throat(*state).mass_flux * (diameter / inlet.diameter) ** 2 / density
    rise = state[1] * (pipe.isentropic_exponent - 1) / 2 * (speed / pipe.speed_of_sound) ** 2
    at_rest = pressure + density * speed**2 / 2, state[1] + rise
    ideal = area * equation().throat(*at_rest).mass_flux * loop.off("c_star") * loop.off("molar_mass") ** 0.5
    cd = 1.0
    for _ in range(4):
        cd = throat.cd(loop.reynolds(cd * ideal, diameter, at_rest))
    mass_flow = cd * ideal * (1 + world.gauss(0, nozzle.repeatability))

    drift, primary = loop.drift(pressure, 0.2), loop.bench.primaries[plan.reference]
    sensed = state[1] + rise * (inlet.recovery_factor + world.bounded("probe") * _RECOVERY_KNOWN_TO)
    at = {"nozzle": (pressure, sensed)}
    if isinstance(primary, Prover):
        in_prover = pressure + 500, state[1] + world.gauss(0.1, 0.05)
        seconds = (loop.swept(in_prover) - loop.stored("prover", "nozzle", state, drift)) / mass_flow
        loop.watch(run, lap, seconds, pressure, {"prover": in_prover} | at, drift)
    else:
        filling = Filling(loop, primary, pressure)
        seconds = filling.collected(BACK_PRESSURE_RATIO * pressure) / mass_flow
        filling.settle(run, lap, "before")
        loop.watch(run, lap, seconds, pressure, at, drift, **filling.in_the_lap)
        filling.settle(run, lap, "after")
    run.scan(f"lap {lap} counts", loop.gate(plan.reference, seconds))
    return cd


def _band(whole: Sequence[CdBandPoint], throat: Throat) -> list[float]:
    band = whole[::8]
    return deviations(
        [each.cd for each in band],
        [throat.cd(each.reynolds) for each in band],
        [each.cd * each.expanded_uncertainty_pct / 100 for each in band],
    )


def nozzle_trial(
    world: World,
    bench: BenchFile,
    stated: BenchFile,
    *,
    reference: str = "piston",
    a: str = "fitted",
    off: bool = False,
    tilt: float = 0.0,
    transition: float = 0.0,
) -> Trial:
    """A throat that is `off` departs from the model by amounts that no file states.

    `tilt` is the standard deviation, at the highest point, of a further departure that grows as Re does.
    `transition` is that of the logarithm of a further factor on the transition's Re.

    "curve" is the fit's band, also where the fit is rejected. "certified" is what a certificate states: that
    band, or else the interpolation between the points.
    """
    b = world.uniform(3.3, 3.8)
    throat = Throat(float(a_of_b(b)), b)
    if off:
        throat = Throat(world.gauss(throat.a, 3e-4), b, world.lognormvariate(0, 0.1), world.gauss(1, 0.05))
    throat = replace(throat, tilt_per_reynolds=world.gauss(0, tilt) / _HIGHEST_REYNOLDS)
    if transition:
        throat = replace(throat, transition=throat.transition * world.lognormvariate(0, transition))
    plan = NozzlePlan.model_validate(
        {**PLAN, "procedure": "nozzle", "nozzle": _NOZZLE, "reference": reference, "fit": {"a": a}}
        | {"points": {"pressures": [f"{p} Pa" for p in _PRESSURES], "repeats": 2}}
        | {"laps": {"line_pack": "correct"}}
    )
    loop, run, truths = Loop(world, bench), Recorder("N", "nozzle"), []
    for number, pressure in enumerate(_PRESSURES, 1):
        truths.append(fmean(_lap(loop, run, plan, throat, lap, pressure) for lap in (1, 2)))
        run.finish(f"point {number}")
    numbered = list(enumerate(_PRESSURES, 1))
    result = evaluate(
        run.record(
            stated,
            plan,
            set_points=[
                {"number": n, "pressure": p, "temperature": None, "flow": 0.011} for n, p in numbered
            ],
            routes={str(n): {"references": [reference], "duration_s": 23.0} for n, _ in numbered},
            standards={reference: from_primary(stated, reference, simulated=True)},
        )
    )
    assert isinstance(result, NozzleRunResult)
    points, fit = result.nozzle.points, result.nozzle.fit
    cds = [each.cd or math.nan for each in points]
    expanded = [(each.budget_uncertainty_pct or math.nan) / 100 * (each.cd or 0) for each in points]
    trial = {"points": deviations(cds, truths, expanded)}
    if certified := result.nozzle.interpolation_band or (fit and fit.band):
        trial["certified"] = _band(certified, throat)
    if fit is None:
        return trial
    independent = [
        MeasuredCd(
            str(n), n, each.reynolds, Uncertain(each.cd).plus(Source(str(n)), u / each.coverage_factor)
        )
        for n, (each, u) in enumerate(zip(points, expanded, strict=True))
        if each.cd and each.reynolds and each.coverage_factor
    ]
    weighted = calibrate_nozzle(independent, plan.fit.model_copy(update={"method": "generalised"})).fit
    trial["curve"] = _band(fit.band, throat)
    return trial | ({"1/u² fit": _band(weighted.band, throat)} if weighted else {})
