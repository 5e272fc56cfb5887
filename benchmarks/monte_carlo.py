"""Monte Carlo on a meter model of 20 inputs, beside plain numpy and the peers that are installed.

Each contender sets up its inputs, draws, and finds the mean, u and the 95 % interval. They take turns.
"""

import argparse
import math
import time
import tracemalloc
from functools import partial
from importlib.util import find_spec
from statistics import median
from unittest.mock import patch

import numpy as np

from analysis.gas import Composition, Gas
from analysis.mass_flow import near
from analysis.uncertainty import Source, Uncertain, monte_carlo

# The value and the standard uncertainty. The meter under test is m, and its reference r.
NORMAL = {
    "p_r": (50e5, 1000.0),
    "dp": (-2000.0, 5.0),
    "t_r": (293.15, 0.02),
    "t_m": (293.25, 0.02),
    "z_r": (0.9, 1e-5),
    "z_m": (0.9, 1e-5),
    "a0": (1e-3, 4e-4),
    "a1": (-8e-4, 5e-5),
    "a2": (8e-4, 3e-5),
    "scatter_r": (0.0, 1e-4),
    "scatter_m": (0.0, 1e-4),
    "log_re": (0.7, 0.01),
}
RECTANGULAR = {
    "pulses_r": (220_000.0, 0.6),
    "pulses_m": (8_000.0, 0.6),
    "time_r": (120.0, 1e-4),
    "time_m": (120.0, 1e-4),
    "drift": (0.0, 1e-4),
    "pipe": (2.0, 0.2),
    "p_change": (0.0, 800.0),
    "t_change": (0.0, 0.05),
}
INPUTS = NORMAL | RECTANGULAR
# As text, so that every contender evaluates the very same formula.
FORMULA = (
    "pulses_m / time_m / 240 * (1 + scatter_m) / ("
    "pulses_r / time_r / 6600 * (1 + scatter_r + drift) / (1 + a0 + log_re * (a1 + a2 * log_re))"
    " * p_r / (p_r + dp) * t_m / t_r * z_m / z_r - pipe * (p_change / p_r - t_change / t_m) / time_m) - 1"
)
_COMPILED = compile(FORMULA, "the meter model", "eval")
GAS = Gas(Composition.of({"CH4": 0.965, "C2": 0.018, "C3": 0.008, "N2": 0.003, "CO2": 0.006}), "gerg2008")
PLAIN, OURS, REAL_GAS = "plain numpy", "gascal", "gascal, Z by GERG-2008"
TARGETS = {OURS: 0.7, REAL_GAS: 1.5}
MOST_MB = 100


def model(x):
    return eval(_COMPILED, {}, x)


def plain_numpy(trials):
    generator = np.random.default_rng(0)
    x = {name: generator.normal(value, u, trials) for name, (value, u) in NORMAL.items()}
    for name, (value, u) in RECTANGULAR.items():
        x[name] = generator.uniform(value - math.sqrt(3) * u, value + math.sqrt(3) * u, trials)
    errors = model(x)
    return errors.mean(), errors.std(ddof=1), *np.quantile(errors, [0.025, 0.975])


def gascal(trials, real_gas=False):
    inputs = {
        name: Uncertain(value).plus(Source(name, name, "normal" if name in NORMAL else "rectangular"), u)
        for name, (value, u) in INPUTS.items()
    }
    function = with_real_gas(inputs) if real_gas else model
    found = monte_carlo(function, inputs, trials=trials)
    return found.mean, found.u, *found.symmetric


def with_real_gas(inputs):
    """Z follows each trial's p and T at both meters, and the inputs z_r and z_m give its relative error."""
    at_reference = near(GAS.z, inputs["p_r"], inputs["t_r"])
    at_meter = near(GAS.z, inputs["p_r"] + inputs["dp"], inputs["t_m"])

    def function(x):
        z_r = x["z_r"] * at_reference(x["p_r"], x["t_r"])
        z_m = x["z_m"] * at_meter(x["p_r"] + x["dp"], x["t_m"])
        return model(x | {"z_r": z_r, "z_m": z_m})

    return function


def metrolopy(trials):
    from metrolopy import UniformDist, gummy

    x = {name: gummy(value, u) for name, (value, u) in NORMAL.items()}
    for name, (value, u) in RECTANGULAR.items():
        x[name] = gummy(UniformDist(center=value, half_width=math.sqrt(3) * u))
    error = model(x)
    error.p, error.cimethod = 0.95, "symmetric"
    error.sim(trials)
    return error.xsim, error.usim, *error.cisim


def suncal(trials):
    from suncal import Model

    peer = Model(f"error = {FORMULA}")
    for name, (value, u) in NORMAL.items():
        peer.var(name).measure(value).typeb(std=u)
    for name, (value, u) in RECTANGULAR.items():
        peer.var(name).measure(value).typeb(dist="uniform", a=math.sqrt(3) * u)
    found = peer.monte_carlo(samples=trials)
    return found.expected["error"], found.uncertainty["error"], *found.expand("error", conf=0.95)[:2]


def peak_mb(contender, trials):
    tracemalloc.start()
    contender(trials)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def on_cores(count, contender, trials):
    with patch("os.cpu_count", return_value=count):
        return contender(trials), peak_mb(contender, trials)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()
    contenders = {PLAIN: plain_numpy, OURS: gascal, REAL_GAS: partial(gascal, real_gas=True)}
    for name, peer in (("MetroloPy", metrolopy), ("suncal", suncal)):
        if find_spec(peer.__name__):
            contenders[name] = peer
        else:
            print(f"{name} is not installed; it is in the extra `benchmarks`.")
    results = {name: contender(options.trials) for name, contender in contenders.items()}  # warms up too
    walls, cpus = {name: [] for name in contenders}, {name: [] for name in contenders}
    for _ in range(options.rounds):
        for name, contender in contenders.items():
            wall, cpu = time.perf_counter(), time.process_time()
            contender(options.trials)
            walls[name].append(time.perf_counter() - wall)
            cpus[name].append(time.process_time() - cpu)

    print(f"{options.trials} trials, {len(INPUTS)} inputs, the median of {options.rounds} rounds")
    print(
        f"{'':24}{'time':>8}{'ratio':>7}{'target':>7}{'CPU ratio':>10}{'peak MB':>9}  mean, u, interval [%]"
    )
    for name, contender in contenders.items():
        wall, cpu = (median(times[name]) / median(times[PLAIN]) for times in (walls, cpus))
        print(
            f"{name:24}{median(walls[name]):6.3f} s{wall:7.2f}{TARGETS.get(name, ''):>7}{cpu:10.2f}"
            f"{peak_mb(contender, options.trials):9.0f}  {' '.join(f'{100 * x:+.4f}' for x in results[name])}"
        )
    for name in TARGETS:
        found, peaks = zip(
            *(on_cores(n, contenders[name], options.trials) for n in (1, 2, 3, 64)), strict=True
        )
        same = "the same bits" if len(set(found)) == 1 else "DIFFERENT results"
        print(f"{name} as on 1, 2, 3 and 64 cores: {same}, at most {max(peaks):.0f} MB (target: {MOST_MB})")


if __name__ == "__main__":
    main()
