"""Bench time in simulated hours: fixed soak times and programmed laps, against detection and adaptive laps.

The baseline has one soak time for each kind of step. A pilot run finds it from the simulator's true values,
as the shortest that serves the slowest step of that kind. No laboratory knows its bench as well as that.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from unittest.mock import patch

import tomlkit

from acquisition import Store
from benchmarks.chain import Agreeable
from gascal.services.demo import deviation_pct, points_with_truth
from gascal.services.session import run_context_of
from gascal.services.templates import write_templates
from procedures.catalogue import load_procedure
from procedures.meter.rig import Rig as MeterRig
from procedures.running.runner import run_procedure
from procedures.settling.steady import Steadying
from procedures.vcd.rig import Rig as VcdRig

TARGET_PCT = 30
# The simulated meters scatter less in a longer lap. At 30 s they have their stated repeatability.
ADAPTIVE_LAPS = {"shortest": "30 s", "target_uncertainty": "0.01 %"}
_PILOT_STEP_S = 5.0


def loop_truth(world, plan):
    """Each true value, and how far it may be from its end value: what a lap may drift."""
    loop, laps = world.require_loop(), plan.laps
    return [
        (loop.pressure(), laps.pressure_drift.at(loop.pressure())),
        (loop.temperature(), laps.temperature_drift.at(loop.temperature())),
        (loop.flow(), plan.settling.flow.drift * loop.flow()),
    ]


def converter_truth(world, plan):
    """As `loop_truth`, with the drift that the plan allows a device's own sensors."""
    with world.lock:
        probe = world.bath.temperature(world.elapsed, world.settings.converter_probe_lag)
    return [
        (world.pressure, plan.settling.pressure.device_drift.at(world.pressure)),
        (probe, plan.settling.temperature.device_drift.at(probe)),
    ]


@dataclass(frozen=True)
class Test:
    """`calm` takes the wander out of the pilot's bench, which watches each step for `watch_s`.

    The item shows a true value up to `cycle_s` late.
    """

    template: str
    rig: type
    truth: Callable
    calm: dict
    watch_s: float
    pilot: dict
    adaptive: dict = field(default_factory=dict)
    cycle_s: float = 0.0


_CALM_LOOP = dict.fromkeys(("pressure_fluctuation", "pressure_drift"), "0 Pa") | {"flow_fluctuation": "0 %"}
_CALM_LOOP |= dict.fromkeys(("temperature_fluctuation", "temperature_drift"), "0 K")
TESTS = {
    "meter": Test(
        "meter",
        MeterRig,
        loop_truth,
        calm={"loop": _CALM_LOOP},
        watch_s=600,
        pilot={"matrix": {"repeats": 1}, "laps": {"shortest": "30 s", "longest": "120 s"}},
        adaptive={"laps": ADAPTIVE_LAPS},
    ),
    "vcd": Test(
        "vcd",
        VcdRig,
        converter_truth,
        calm={"pressure_fluctuation": "0 Pa", "bath_fluctuation": "0 K"},
        watch_s=3000,
        pilot={"volume_check": {"enabled": False}},
        cycle_s=20,
    ),
}


def kind_of_step(before, point):
    """By the slowest quantity that moves. The first step moves all."""
    if before is None or before.temperature != point.temperature:
        return "temperature"
    if before.pressure != point.pressure:
        return "pressure"
    return "no" if before is point else "flow"


def merge(table, changes):
    for key, value in changes.items():
        if isinstance(value, dict):
            merge(table.setdefault(key, {}), value)
        else:
            table[key] = value


def edit(path, changes):
    document = tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()
    merge(document, changes)
    path.write_text(tomlkit.dumps(document), encoding="utf-8")


@dataclass
class Outcome:
    points: list
    hours: float
    waits: dict
    laps: list

    @property
    def waiting_hours(self):
        return sum(map(sum, self.waits.values())) / 3600


def perform(test, seed, plan_changes, simulation=None, soak=None):
    """A whole run. `soak(kind, wait, truth)` takes the place of settling detection."""
    waits, visited = defaultdict(list), [None]
    establish, await_flow = test.rig.establish, MeterRig._await_flow

    def timed_establish(rig, point, *route):
        kind, start = kind_of_step(visited[-1], point), context.clock.now()
        visited.append(point)
        establish(rig, point, *route)
        if soak:
            soak(kind, rig._run.wait, lambda: test.truth(simulated.world, procedure.plan))
        waits[kind].append(context.clock.now() - start)

    def only_the_interlock(rig, signals, route, *, steady):
        """Runs must still not close before the flow has fallen."""
        if not steady:
            await_flow(rig, signals, route, steady=False)

    with TemporaryDirectory() as scratch, Store(Path(scratch) / "runs.db") as store, ExitStack() as stack:
        bench, plan = write_templates(test.template, scratch, seed)
        edit(plan, plan_changes)
        edit(bench, {"simulation": simulation or {}})
        procedure = load_procedure(plan, bench)
        stack.enter_context(patch.object(test.rig, "establish", timed_establish))
        if soak:
            stack.enter_context(patch.object(Steadying, "settle", return_value={}))
            stack.enter_context(patch.object(MeterRig, "_await_flow", only_the_interlock))
        with run_context_of(procedure, Agreeable()) as (context, simulated):
            result = run_procedure(procedure, store, context)
        summary = store.summary(result.run_id)
    assert result.status == "finished", result
    laps = [lap for meter in getattr(result, "meters", ()) for lap in meter.laps]
    points = points_with_truth(result, procedure.plan, simulated)
    return Outcome(points, (summary.ended - summary.started) / 3600, waits, laps)


def needed_soaks(test):
    """For each kind of step, how long each took from its last command until the truth stayed put."""
    needed = defaultdict(list)

    def watch(kind, wait, truth):
        trace = [truth()]
        for _ in range(round(test.watch_s / _PILOT_STEP_S)):
            wait(_PILOT_STEP_S)
            trace.append(truth())
        early = [
            number
            for number, values in enumerate(trace, 1)
            if any(abs(x - end) > allowed for (x, _), (end, allowed) in zip(values, trace[-1], strict=True))
        ]
        needed[kind].append(_PILOT_STEP_S * max(early, default=0) + test.cycle_s)
        assert needed[kind][-1] < 0.8 * test.watch_s, "The pilot has not watched long enough."

    perform(test, 1, test.pilot, test.calm, watch)
    return needed


def describe(label, outcomes):
    points = [point for outcome in outcomes for point in outcome.points]
    expanded = [point["expanded_uncertainty_pct"] for point in points]
    off = [deviation_pct(point) for point in points]
    ratios = [abs(x) / u for x, u in zip(off, expanded, strict=True)]
    print(
        f"{label}: {fmean(o.hours for o in outcomes):.2f} h, of which "
        f"{fmean(o.waiting_hours for o in outcomes):.2f} h to reach the points"
    )
    if laps := [lap for outcome in outcomes for lap in outcome.laps]:
        lengths, invalid = [lap.duration_s for lap in laps], sum(bool(lap.invalid) for lap in laps)
        print(f"  laps of {min(lengths):g} to {max(lengths):g} s; {invalid} of {len(laps)} invalid")
    print(
        f"  U {min(expanded):.4f} to {max(expanded):.4f} %; error - truth {fmean(off):+.4f} % on average, "
        f"{math.sqrt(fmean(x * x for x in off)):.4f} % rms, at most {max(ratios):.2f} U; "
        f"within U at {sum(ratio <= 1 for ratio in ratios)} of {len(points)} points"
    )


def compare(test, seeds):
    needed = needed_soaks(test)
    soaks = defaultdict(float, {kind: max(seconds) for kind, seconds in needed.items()})
    print(f"\n{test.template}: the baseline's soak times")
    for kind, seconds in needed.items():
        quickest = f"the quickest of {len(seconds)} needs {min(seconds):g} s"
        print(f"  {soaks[kind]:g} s after a {kind} step ({quickest})")
    fixed = [perform(test, seed, {}, soak=lambda kind, wait, _: wait(soaks[kind])) for seed in seeds]
    ours = [perform(test, seed, test.adaptive) for seed in seeds]
    describe("Fixed", fixed)
    describe("Detected" + (f", with laps {test.adaptive['laps']}" if test.adaptive else ""), ours)
    growth = [
        new["expanded_uncertainty_pct"] / old["expanded_uncertainty_pct"] - 1
        for before, after in zip(fixed, ours, strict=True)
        for old, new in zip(before.points, after.points, strict=True)
    ]
    print(f"U changes by {100 * min(growth):+.1f} to {100 * max(growth):+.1f} % of itself, point by point")
    hours, baseline = fmean(o.hours for o in ours), fmean(o.hours for o in fixed)
    longest = max(soaks.values())
    one_soak = baseline + sum(len(each) * (longest - soaks[kind]) for kind, each in needed.items()) / 3600
    print(f"Time saved: {100 * (1 - hours / baseline):.0f} % (target: at least {TARGET_PCT} %)")
    least = baseline + sum(sum(each) - len(each) * soaks[kind] for kind, each in needed.items()) / 3600
    print(
        f"With just the soak that each step needs, {least:.2f} h: {100 * (1 - least / baseline):.0f} % saved"
    )
    print(
        f"With {longest:g} s after every step, {one_soak:.2f} h: {100 * (1 - hours / one_soak):.0f} % saved"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="runs of each kind")
    parser.add_argument("--only", nargs="+", choices=list(TESTS), default=list(TESTS))
    options = parser.parse_args()
    for name in options.only:
        compare(TESTS[name], range(1, options.seeds + 1))
