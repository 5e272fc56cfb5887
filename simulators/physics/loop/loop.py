"""The flow loop as its instruments, its operator and a test see it."""

import math
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from random import Random
from typing import Literal, Protocol

from analysis.exceptions import InputError
from analysis.gas import Composition, humid_air
from analysis.units import BAR
from simulators.physics.loop.gas_table import GasTable, room_air
from simulators.physics.loop.pipework import Pipework
from simulators.physics.loop.settings import OUTLET, LoopSettings
from simulators.physics.loop.signal import Signal
from simulators.physics.loop.tank import Tank
from simulators.physics.settings import Defects

_HARMLESS_PRESSURE = 0.1 * BAR
_HARMLESS_TANK_PRESSURE = 0.3 * BAR
_SECOND_CHANNEL_SHIFT = 0.25


class Environment(Protocol):
    @property
    def lock(self) -> AbstractContextManager[bool]: ...

    @property
    def elapsed(self) -> float: ...

    @property
    def ambient_pressure(self) -> float: ...

    @property
    def ambient_temperature(self) -> float: ...

    @property
    def ambient_humidity(self) -> float: ...

    def random(self, name: str) -> Random: ...


def _require(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        remedy = f"Use one of {', '.join(known)}." if known else "Add it to the loop's positions."
        raise InputError(f"the simulated loop has no {what} '{name}'. {remedy}")


class Loop:
    """True values in SI. Flows are actual volume flows, and negative when the gas runs backwards."""

    def __init__(self, settings: LoopSettings, world: Environment) -> None:
        self.settings = settings
        room = world.ambient_pressure, world.ambient_temperature, world.ambient_humidity
        self.composition = room_air(*room) if settings.room_air else Composition.of(settings.gas)
        self._world = world
        self._gas = GasTable(self.composition)
        ambient = world.ambient_pressure, world.ambient_temperature
        self._pipes = pipes = Pipework(settings, self._gas, ambient, self._random)
        self._places = dict.fromkeys([*settings.positions, *settings.tanks, OUTLET])
        self._signals: dict[str, Signal] = {}
        for name, meter in pipes.meters.items():
            phases, built = self._random(f"phase/{name}"), meter.settings
            phase = phases.random()
            shifted = (phase + _SECOND_CHANNEL_SHIFT) % 1
            self._signals[name] = Signal(pipes, name, built.pulse_constant, phase, 0.0)
            self._signals[f"{name}.second"] = Signal(
                pipes, name, built.pulse_constant, shifted, built.second_channel_loss
            )
            if built.lf_pulse_constant is not None:
                self._signals[f"{name}.lf"] = Signal(pipes, name, built.lf_pulse_constant, phases.random(), 0)

    def require_position(self, position: str) -> None:
        """For a sensor of pressure or temperature, which may also be on a tank or at the outlet."""
        _require("position", position, self._places)

    def require_pipe(self, position: str) -> None:
        """For a sensor of flow."""
        _require("position with a flow", position, self.settings.positions)

    def signal(self, name: str) -> Signal:
        """To be used under the world's lock."""
        _require("signal", name, self._signals)
        return self._signals[name]

    def pressure(self, position: str | None = None) -> float:
        """Without a position, at the inlet. The same holds for `temperature` and `flow`."""
        with self._looking(position) as now:
            if position is None:
                return self._pipes.charge.pressure(now)
            return self._sensed(position, now)[0]

    def temperature(self, position: str | None = None) -> float:
        with self._looking(position) as now:
            if position is None:
                return self._pipes.heat.temperature(now)
            return self._sensed(position, now)[1]

    def flow(self, position: str | None = None) -> float:
        with self._looking(position) as now:
            if position is None:
                return self._pipes.inlet_flow(now)
            self.require_pipe(position)
            return self._pipes.flow(position, now)

    def passed_mass(self, position: str) -> float:
        """Since the start."""
        with self._looking(position) as now:
            self.require_pipe(position)
            self._pipes.advance(now)
            return self._pipes.passed.total(position, now)

    def pulses(self, signal: str) -> int:
        """Since the start."""
        with self._looking() as now:
            return self.signal(signal).count(now)

    def true_error(self, position: str, flow: float, pressure: float, temperature: float) -> float:
        """Indicated / true - 1 at this true flow, without scatter."""
        _require("meter at", position, self._pipes.meters)
        if not flow > 0:
            raise InputError(f"A meter has no error at {flow:g} m3/s. Give a flow above zero.")
        reduced, viscosity = self._gas.exact(pressure, temperature)
        density = reduced * pressure / temperature
        return self._pipes.meters[position].error(flow, density, viscosity, pressure, temperature)

    @property
    def primaries(self) -> Collection[str]:
        return (*self.settings.provers, *self.settings.tanks)

    def switch_times(self, since: float, names: Collection[str]) -> list[float]:
        """When these primaries gave a switch signal, after `since` and up to now."""
        for name in names:
            _require("primary", name, self.primaries)
        pipes = self._pipes
        with self._looking() as now:
            pipes.advance(now)
            owners = [pipes.provers.get(name) or pipes.outlet.tanks[name] for name in set(names)]
            return sorted(time for owner in owners for time in owner.switches.between(since, now))

    def weight(self, tank: str) -> float:
        """What a perfect balance shows, which is adjusted to conventional mass."""
        world = self._world
        air = humid_air(world.ambient_pressure, world.ambient_temperature, world.ambient_humidity)
        with self._looking() as now:
            return self._tank(tank, now).weight(now, air.density)

    def tank_mass(self, tank: str) -> float:
        """Of its gas, without the inventory's."""
        with self._looking() as now:
            return self._tank(tank, now).mass(now)

    def true_cd(self, position: str, reynolds: float) -> float:
        """While choked, and without scatter."""
        _require("nozzle at", position, self._pipes.nozzles)
        if not reynolds > 0:
            raise InputError(f"A nozzle has no Cd at Re = {reynolds:g}. Give a Reynolds number above zero.")
        return self._pipes.nozzles[position].cd(reynolds)

    @property
    def overspeed(self) -> list[str]:
        """The positions whose meter has ever been driven beyond 1.2 qmax."""
        with self._looking() as now:
            return self._pipes.overspeed(now)

    @property
    def valves(self) -> Collection[str]:
        return self._pipes.valves.names

    def is_open(self, valve: str) -> bool:
        with self._looking() as now:
            return self._pipes.valves.is_open(valve, now)

    @property
    def is_safe(self) -> bool:
        pipes = self._pipes
        with self._looking() as now:
            active = pipes.blower.is_on or pipes.charge.is_controlled or pipes.heat.is_on
            vented = abs(pipes.charge.pressure(now) - pipes.charge.ambient) < _HARMLESS_PRESSURE
            flowing = pipes.blower.flow(now) or pipes.inlet_flow(now)
            return vented and not active and not flowing and self._primaries_rest(now)

    def set_flow(self, flow: float) -> None:
        """Start towards this flow at the inlet. Zero lets the blower run down."""
        if not 0 <= flow < math.inf:
            raise InputError(f"The loop cannot run at {flow:g} m3/s. Give a flow of zero or more.")
        with self._changing() as now:
            self._pipes.blower.control(now, flow)

    def stop_flow(self) -> None:
        """The gas stands still when this returns."""
        with self._changing() as now:
            self._pipes.blower.halt(now)

    def set_pressure(self, pressure: float) -> None:
        with self._changing() as now:
            self._gas.exact(pressure, self._pipes.heat.target)
            self._pipes.charge.control(now, pressure)

    def shut_in(self) -> None:
        """Stop controlling or venting. The gas stays where it is."""
        with self._changing() as now:
            self._pipes.charge.hold(now)

    def start_venting(self) -> None:
        with self._changing() as now:
            self._pipes.charge.vent(now)

    def vent(self) -> None:
        """The gas is out when this returns."""
        with self._changing() as now:
            self._pipes.charge.vent_by_hand(now)

    def fill(self, pressure: float) -> None:
        """The gas is in when this returns."""
        with self._changing() as now:
            self._pipes.charge.hold(now, pressure)

    def set_temperature(self, temperature: float) -> None:
        with self._changing() as now:
            self._gas.exact(self._pipes.charge.target, temperature)
            self._pipes.heat.control(now, temperature)

    def temperature_off(self) -> None:
        with self._changing() as now:
            self._pipes.heat.switch_off(now)

    def set_valve(self, name: str, opened: bool) -> None:
        """The valve is there when this returns."""
        _require("valve", name, self.valves)
        with self._changing() as now:
            self._pipes.valves.move(name, opened, now, 0.0)

    def drive_valve(self, name: str, opened: bool) -> None:
        """Start its actuator. A valve that no run has still travels, and moves no gas."""
        with self._changing() as now:
            self._pipes.valves.move(name, opened, now, self.settings.valve_travel)

    def cut_signal(self, signal: str) -> None:
        with self._looking() as now:
            self.signal(signal).cut(now)

    def restore_signal(self, signal: str) -> None:
        with self._looking() as now:
            self.signal(signal).restore(now)

    def reverse(self, on: bool) -> None:
        with self._changing():
            self._pipes.direction = -1.0 if on else 1.0

    def kick_temperature(self, kelvin: float) -> None:
        """A step in the gas temperature, which then dies away."""
        with self._changing() as now:
            self._pipes.heat.kick(now, kelvin)

    def set_outlet_pressure(self, pressure: float) -> None:
        if not 0 < pressure < math.inf:
            raise InputError(
                f"The outlet cannot be at {pressure:g} Pa. Give an absolute pressure above zero."
            )
        with self._changing():
            self._pipes.outlet.line_pressure = pressure

    def miss_switch(self, prover: str, switch: Literal[1, 2] | None) -> None:
        """From now on this switch gives no signal. None mends it."""
        _require("prover", prover, self._pipes.provers)
        if switch not in (None, 1, 2):
            raise InputError(f"A prover has no switch {switch!r}. Give 1, 2 or None.")
        with self._changing():
            self._pipes.provers[prover].missed_switch = switch

    def set_settling(self, tank: str, seconds: float) -> None:
        _require("tank", tank, self.settings.tanks)
        if not 0 < seconds < math.inf:
            raise InputError(f"A tank cannot settle in {seconds:g} s. Give a time above zero.")
        with self._changing():
            self._pipes.outlet.tanks[tank].settling = seconds

    def set_sway(self, tank: str, amplitude: float) -> None:
        if not 0 <= amplitude < math.inf:
            raise InputError(f"A tank cannot sway by {amplitude:g} kg. Give 0 or more.")
        with self._looking() as now:
            self._tank(tank, now).sway = amplitude

    def spoil(self, defects: Defects) -> None:
        """For the world, which keeps the defects of the whole bench."""
        for valve in (*defects.leaking_valves, *defects.stuck_valves):
            _require("valve", valve, self.valves)
        pipes = self._pipes
        with self._changing() as now:
            pipes.charge.vessel.spoil(now, defects.leak, is_vent_blocked=defects.blocked_vent)
            pipes.heat.swing.change(now, defects.temperature_swing)
            pipes.valves.spoil(now, defects.leaking_valves, defects.stuck_valves)

    def _tank(self, name: str, now: float) -> Tank:
        _require("tank", name, self.settings.tanks)
        self._pipes.advance(now)
        return self._pipes.outlet.tanks[name]

    def _sensed(self, position: str, now: float) -> tuple[float, float]:
        if position in self.settings.positions:
            return self._pipes.sensed(position, now)
        if position == OUTLET:
            self._pipes.advance(now)
            return self._pipes.outlet.pressure(now), self._world.ambient_temperature
        tank = self._tank(position, now)
        return tank.pressure(now), tank.sensed_temperature(now)

    def _primaries_rest(self, now: float) -> bool:
        drives = [prover.launch for prover in self.settings.provers.values()]
        drives += [tank.pump for tank in self.settings.tanks.values() if tank.pump is not None]
        if any(self._pipes.valves.is_open(valve, now) for valve in drives):
            return False
        limit = self._world.ambient_pressure + _HARMLESS_TANK_PRESSURE
        return all(self._tank(name, now).pressure(now) < limit for name in self.settings.tanks)

    def _random(self, name: str) -> Random:
        return self._world.random(f"world/loop/{name}")

    @contextmanager
    def _looking(self, position: str | None = None) -> Iterator[float]:
        if position is not None:
            self.require_position(position)
        with self._world.lock:
            yield self._world.elapsed

    @contextmanager
    def _changing(self) -> Iterator[float]:
        with self._looking() as now:
            self._pipes.interrupt(now)
            yield now
