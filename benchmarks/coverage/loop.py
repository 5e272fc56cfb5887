"""The physics of the flow loop: what its sensors, counters and prover show while a known mass flows."""

import math
from collections.abc import Mapping
from functools import cache

from acquisition.bench.bench_file import BenchFile
from acquisition.bench.loop import MountedMeter, Position
from acquisition.bench.primaries import Prover, PvttTank, WeighedTank
from analysis.gas import Gas
from analysis.gas.description import GasDescription
from benchmarks.coverage.world import GAS, Recorder, Value, World

State = tuple[float, float]
ROOM = 293.15
BACK_PRESSURE_RATIO = 0.4
# The plans state these, for k = 2.
GAS_UNCERTAINTY = {"z_departure": 0.01, "c_star": 5e-4, "molar_mass": 5e-4, "viscosity": 0.04}
PRESSURE_DRIFT, TEMPERATURE_DRIFT, FLOW_DRIFT = 3e-4, 0.1, 3e-3
PLAN = {
    "gas": GAS,
    "gas_uncertainty": {name: f"{100 * value:g} %" for name, value in GAS_UNCERTAINTY.items()},
    "monte_carlo": {"trials": 0},
}
# Half-widths that the manual states, as shares of each coefficient.
_THERMAL_KNOWN_TO, _STRAIN_KNOWN_TO = 0.1, 0.2
_SCANS = 3
_TIMER_STEP, _COUNTER_SKEW = 1e-6, 5e-3


@cache
def equation() -> Gas:
    return GasDescription.model_validate(GAS).gas


class Loop:
    """The true gas differs from the equation's by what the plan allows."""

    def __init__(self, world: World, bench: BenchFile) -> None:
        assert bench.loop is not None
        self.world, self.bench, self._loop = world, bench, bench.loop

    def position(self, name: str) -> Position:
        return self._loop.positions[name]

    def off(self, quantity: str) -> float:
        return 1 + self.world.normal("gas", quantity) * GAS_UNCERTAINTY[quantity] / 2

    def density(self, p: float, t: float) -> float:
        z = 1 + (equation().z(p, t) - 1) * self.off("z_departure")
        return p * equation().molar_mass * self.off("molar_mass") / (z * 8.314462618 * t)

    def reynolds(self, mass_flow: float, diameter: float, state: State) -> float:
        return 4 * mass_flow / (math.pi * diameter * equation().viscosity(*state) * self.off("viscosity"))

    def drift(self, pressure: float, share: float) -> State:
        """A change over one lap, within this share of the plan's limits."""
        dp, dt = (self.world.uniform(-share, share) for _ in range(2))
        return dp * PRESSURE_DRIFT * pressure, dt * TEMPERATURE_DRIFT

    def stored(self, upstream: str, downstream: str, state: State, drift: State) -> float:
        """The mass that the pipe between two positions gains."""
        volume = self.position(downstream).volume - self.position(upstream).volume
        volume *= 1 + self.world.bounded("pipe", downstream) * self._loop.volume_uncertainty
        before, after = (self.density(state[0] + s * drift[0], state[1] + s * drift[1]) for s in (-0.5, 0.5))
        return volume * (after - before)

    def watch(
        self,
        run: Recorder,
        lap: int,
        seconds: float,
        pressure: float,
        at: Mapping[str, State],
        drift: State,
        **steady: float,
    ) -> None:
        """`pressure` is that at the absolute sensor, and `at` the mean state of each position."""
        for scan in range(_SCANS):
            dp, dt = (change * (scan / (_SCANS - 1) - 0.5) for change in drift)
            truths = dict(steady)
            for name, (p, t) in at.items():
                position = self.position(name)
                truths |= {position.pressure: pressure + dp, position.temperature: t + dt}
                if position.pressure_difference:
                    truths[position.pressure_difference] = p - pressure
                if position.back_pressure:
                    truths[position.back_pressure] = BACK_PRESSURE_RATIO * p
            run.scan(f"lap {lap}", self.world.read(self.bench, truths))
            run.time += seconds / (_SCANS - 1)

    def _clock(self, instrument: str, seconds: float, bound: float) -> Value:
        rate = 1 + self.world.bounded(instrument) * (self.bench.instruments[instrument].timebase or 0.0)
        return seconds * rate + self.world.uniform(-bound, bound), "s", bound

    def count(self, meter: MountedMeter, indicated: float, seconds: float) -> dict[tuple[str, str], Value]:
        """The timer takes whole periods. The counter has a plain gate, and so can miss a pulse."""
        world = self.world
        instrument, _, wired = str(self.position(meter.position).pulses).partition(":")
        scatter = world.gauss(0, meter.repeatability) + world.gauss(0, self._loop.counting_uncertainty)
        frequency = indicated * (1 + scatter) * meter.pulse_constant
        pulses = float(math.floor(frequency * seconds + world.random()))
        if instrument == "timer":
            periods = (pulses + world.uniform(-FLOW_DRIFT, FLOW_DRIFT)) / frequency
            count, time = (pulses, "1", 0.0), self._clock(instrument, periods, _TIMER_STEP)
        else:
            count, time = (pulses, "1", 1.0), self._clock(instrument, seconds, _COUNTER_SKEW)
        return {(instrument, f"{wired}.pulses"): count, (instrument, f"{wired}.time"): time}

    def volume(self, vessel: Prover | PvttTank | WeighedTank, state: State) -> float:
        world = self.world
        thermal = vessel.thermal_expansion * (1 + world.bounded(vessel.serial, "T") * _THERMAL_KNOWN_TO)
        strain = vessel.pressure_expansion * (1 + world.bounded(vessel.serial, "p") * _STRAIN_KNOWN_TO)
        volume = vessel.volume
        if not isinstance(vessel, WeighedTank):
            paper = vessel.certificate
            volume *= 1 + world.normal(paper.number) * paper.uncertainty / paper.k
        warmth = state[1] - vessel.reference_temperature
        return volume * (1 + thermal * warmth + strain * (state[0] - 101325))

    def swept(self, state: State) -> float:
        """The mass that one pass of the piston delivers."""
        world, prover = self.world, self.bench.provers["piston"]
        volume = self.volume(prover, state)
        past_the_piston = world.bounded("leak") * prover.leak + world.gauss(0, prover.repeatability)
        return volume * self.density(*state) * (1 + past_the_piston)

    def gate(self, name: str, seconds: float) -> dict[tuple[str, str], Value]:
        primary = self.bench.primaries[name]
        seconds += self.world.bounded("switches") * primary.switch_timing
        return {(primary.timer, "gate"): self._clock(primary.timer, seconds, _TIMER_STEP)}
