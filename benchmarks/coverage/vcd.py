"""A volume conversion device at 15 points."""

from statistics import fmean

import numpy as np

from acquisition.bench.bench_file import BenchFile
from analysis.fitting import fit_weighted
from benchmarks.coverage.loop import equation
from benchmarks.coverage.tally import Trial, deviations
from benchmarks.coverage.world import GAS, Recorder, World, rounded
from procedures.catalogue import evaluate
from procedures.vcd.plan import VcdPlan
from procedures.vcd.result import VcdResult

_PLAN = {
    "procedure": "vcd",
    "conditions": "reference",
    "inspection": [],
    "volume_check": {"enabled": False},
    "devices": [
        {"serial": "D", "instrument": "device", "gas": GAS}
        | {"pressure_range": ["14 bar", "70 bar"], "temperature_range": ["-10 degC", "40 degC"]}
    ],
}
_BASE = 101325.0, 288.15
_AIR = 99_000.0
_FACTOR_STEP = 1e-3


def _factor(p: float, t: float) -> float:
    return p / _BASE[0] * _BASE[1] / t * equation().z(*_BASE) / equation().z(p, t)


def _sensed(world: World, p: float, t: float, misfit: float) -> tuple[float, float]:
    """The device's own sensors have offsets, gains, a bow, and a span that follows the temperature.

    `misfit` is a further error of its pressure, in Pa.
    """
    x, y = (p - 42e5) / 28e5, (t - 288.15) / 25
    gain = 5e-4 * world.normal("span") + 2e-4 * world.normal("bow") * x**2 + 3e-4 * world.normal("warmth") * y
    offset = 0.1 * world.normal("t zero") + 0.05 * world.normal("t span") * y
    return p * (1 + gain) + 500 * world.normal("p zero") + misfit, t + offset


def _misfit(world: World, p: float, hysteresis: float, cubic: float, *, rising: bool) -> float:
    """What no quadratic surface holds. The hysteresis is half as wide at the ends as in mid-range."""
    x = (p - 42e5) / 28e5
    width = hysteresis * 70e5 * abs(world.normal("hysteresis")) * (1 - x**2 / 2)
    return width / (-2 if rising else 2) + cubic * world.normal("cubic") * p * (4 * x**3 - 3 * x)


def _shown(world: World, p: float, t: float, misfit: float, noise: float) -> float:
    own_p, own_t = _sensed(world, p, t, misfit)
    return rounded(_factor(world.gauss(own_p, 150 * noise), world.gauss(own_t, 0.015 * noise)), _FACTOR_STEP)


def vcd_trial(
    world: World,
    bench: BenchFile,
    stated: BenchFile,
    *,
    noise: float = 1.0,
    hysteresis: float = 0.0,
    cubic: float = 0.0,
) -> Trial:
    """`noise` scales that of the device's sensors. The others are standard deviations over the devices.

    `hysteresis` is the widest gap between rising and falling, as a share of the full scale. `cubic` is
    the height of an S-shaped error, as a share of the reading.
    """
    plan, run, truths = VcdPlan.model_validate(_PLAN), Recorder("D", "vcd"), []
    misfits, reversed_truths, before, rising = [], [], 0.0, True
    for point in plan.set_points:
        assert point.pressure is not None
        rising, before = rising if point.pressure == before else point.pressure > before, point.pressure
        misfit, opposite = (
            _misfit(world, point.pressure, hysteresis, cubic, rising=side) if hysteresis or cubic else 0.0
            for side in (rising, not rising)
        )
        held, errors = (world.gauss(point.pressure, 500), world.gauss(point.temperature, 0.05)), []
        for _ in range(plan.sampling.samples):
            p, t = world.gauss(held[0], 30), world.gauss(held[1], 0.003)
            errors.append(_factor(*_sensed(world, p, t, misfit)) / _factor(p, t) - 1)
            shown = _shown(world, p, t, misfit, noise)
            references = world.read(bench, {"p": p - _AIR, "air": _AIR, "t": t})
            run.scan("sample", references | {("device", "conversion_factor"): (shown, "1", _FACTOR_STEP)})
            run.time += plan.sampling.interval
        truths.append(100 * fmean(errors))
        misfits.append(misfit)
        if hysteresis:
            reversed_truths.append(100 * (_factor(*_sensed(world, *held, opposite)) / _factor(*held) - 1))
        run.finish(point.step)

    result = evaluate(run.record(stated, plan))
    assert isinstance(result, VcdResult)
    (device,) = result.devices
    keys = "p_pa", "t_k", "error_pct", "expanded_uncertainty_pct", "coverage_factor", "fitted_pct"
    p_pa, t_k, found, expanded, k, fitted = np.array(
        [[getattr(point, key) for point in device.points] for key in keys], dtype=float
    )
    x, y = p_pa / 1e5, t_k - 273.15
    design = np.column_stack([np.ones_like(x), x, y, x * y, x**2, y**2])
    weighted = fit_weighted(design, found, expanded / k)
    widths = 2 * np.sqrt(np.diag(design @ weighted.covariance @ design.T))
    stated_u = device.expanded_uncertainty_with_budget_pct or np.nan
    # Eq. 20 is the U of a corrected reading, so it is tried on a new one at each point.
    later = [
        100 * (_shown(world, p, t, misfit, noise) / _factor(p, t) - 1)
        for p, t, misfit in zip(p_pa, t_k, misfits, strict=True)
    ]
    band = [point.fitted_uncertainty_pct or np.nan for point in device.points]
    in_service, sides = truths, {}
    if hysteresis:  # in service a pressure comes from either side, and the test takes each point from one
        pairs = enumerate(zip(truths, reversed_truths, strict=True))
        in_service = [pair[world.normal(f"side {number}") > 0] for number, pair in pairs]
        sides["reversed"] = deviations(fitted, reversed_truths, band)
    return {
        "points": deviations(found, truths, expanded),
        "curve": deviations(fitted, in_service, band),
        **sides,
        "eq. 20": deviations(fitted, later, [stated_u] * len(truths)),
        "1/u² fit": deviations(design @ weighted.coefficients, truths, widths),
    }
