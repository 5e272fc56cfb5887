"""The four studies, truths beyond the model, harder cases, and budgets that are wrong on purpose."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from acquisition.bench.bench_file import BenchFile
from benchmarks.coverage.meters import chain_trial, meter_trial, misfit_trial
from benchmarks.coverage.nozzle import nozzle_trial
from benchmarks.coverage.tally import Trial
from benchmarks.coverage.vcd import vcd_trial
from benchmarks.coverage.world import World, bench_file


class Study(NamedTuple):
    """`misstated` changes the bench file that the evaluation gets, and not the one that the world obeys."""

    title: str
    bench: str
    trial: Callable[[World, BenchFile, BenchFile], Trial]
    misstated: tuple[tuple[str, str], ...] = ()


MAIN = {
    "vcd": Study("VCD", "vcd", vcd_trial),
    "meter": Study("Meter", "loop", meter_trial),
    "chain": Study("End of the chain", "loop", chain_trial),
    "nozzle": Study("Nozzle, a fitted", "loop", nozzle_trial),
}
# Truths that the evaluation's model does not hold. Their bands may be wider than needed, but not narrower.
MISFITS = {
    "vcd-hysteresis": Study("VCD, hysteresis of 0.05 %", "vcd", partial(vcd_trial, hysteresis=5e-4)),
    "vcd-cubic": Study("VCD, a cubic term of 0.03 %", "vcd", partial(vcd_trial, cubic=3e-4)),
    "step": Study("Meter with a step between pressures", "loop", partial(misfit_trial, kind="step")),
    "offset": Study("Meter with a zero offset", "loop", partial(misfit_trial, kind="offset")),
    "friction": Study("Meter with bearing friction", "loop", partial(misfit_trial, kind="friction")),
    "hysteresis": Study("Meter with hysteresis", "loop", partial(misfit_trial, kind="hysteresis")),
    "chain-friction": Study(
        "End of a chain of standards with friction", "loop", partial(chain_trial, friction=True)
    ),
    "nozzle-tilted": Study("Nozzle tilted by 0.05 %", "loop", partial(nozzle_trial, tilt=5e-4)),
    "nozzle-steep": Study("Nozzle tilted by 0.15 %", "loop", partial(nozzle_trial, tilt=15e-4)),
    "nozzle-transition": Study(
        "Nozzle with its transition moved by 35 %", "loop", partial(nozzle_trial, transition=0.35)
    ),
    "theory-tilted": Study(
        "Nozzle tilted by 0.05 %, a from theory", "loop", partial(nozzle_trial, a="theory", tilt=5e-4)
    ),
}
HARDER = {
    "vcd-noisy": Study("VCD, ten times the noise", "vcd", partial(vcd_trial, noise=10)),
    "meter-noisy": Study(
        "Meter, scatter of 0.1 %, stated", "loop", partial(meter_trial, repeatability="0.1 %")
    ),
    "meter-unstated": Study(
        "Meter, scatter of 0.1 %, not stated",
        "loop",
        partial(meter_trial, repeatability="0 %", unstated=(1e-3, 1e-3)),
    ),
    "meter-uneven": Study(
        "Meter, scatter of 0.1 % and twice that at the lowest flow, not stated",
        "loop",
        partial(meter_trial, repeatability="0 %", unstated=(1e-3, 2e-3)),
    ),
    "pvtt": Study("Nozzle against the pVTt tank", "loop", partial(nozzle_trial, reference="pvtt")),
    "mass-time": Study("Nozzle against the weighed tank", "loop", partial(nozzle_trial, reference="scale")),
    "nozzle-off": Study("Nozzle off the model", "loop", partial(nozzle_trial, off=True)),
    "theory": Study("Nozzle, a from theory", "loop", partial(nozzle_trial, a="theory")),
    "theory-off": Study(
        "Nozzle off the model, a from theory", "loop", partial(nozzle_trial, a="theory", off=True)
    ),
}
WRONG = {
    "left-out": Study(
        "VCD, the gauge's certificate left out", "vcd", vcd_trial, (('"0.02 % + 0.5 mbar"', '"1 Pa"'),)
    ),
    "doubled": Study(
        "Meter, the thermometers' certificates doubled", "loop", meter_trial, (('"0.05 K"', '"0.1 K"'),)
    ),
}
STUDIES = MAIN | MISFITS | HARDER | WRONG


def trials(name: str, seed: int, numbers: Iterable[int]) -> list[Trial]:
    """Each calibration has a seed of its own, so the figures do not depend on the number of cores."""
    study = STUDIES[name]
    bench, stated = bench_file(study.bench), bench_file(study.bench, *study.misstated)
    return [study.trial(World(f"{name}/{seed}/{number}"), bench, stated) for number in numbers]
