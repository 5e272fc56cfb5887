"""Reads displays and sets controls on the simulated bench, for the roles that a person plays."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from acquisition.bench.roles import SENSOR_ROLES
from acquisition.instruments.scans import OPERATOR
from acquisition.operator.dialogue import Dialogue, Prompt
from analysis.units import Kind, Unit
from gascal.simulation.bench import SimulatedBench
from simulators.devices.gauge import Gauge, GaugeSettings

# What a display shows, by its sensor's role if that is about the room, and else by its quantity.
_SHOWS = {
    "barometer": "ambient_pressure",
    "ambient_temperature": "ambient_temperature",
    "humidity": "ambient_humidity",
    "pressure": "pressure",
    "gauge pressure": "gauge_pressure",
    "temperature": "temperature",
}
_DISPLAY_STEPS = {Kind.PRESSURE: 10.0, Kind.TEMPERATURE: 0.01, Kind.RATIO: 1e-3, Kind.VOLUME: 1e-4}
_FACTOR_STEP = 1e-5
_SHORTEST_TRAVEL_S = 0.5


def _displayed(value: float, unit: Unit) -> str:
    step = _DISPLAY_STEPS.get(unit.kind, _FACTOR_STEP) / unit.factor
    decimals = next(places for places in range(12) if 10**-places <= 1.001 * step)
    return f"{unit.from_si(value):.{decimals}f}"


class Technician:
    """Does to the simulated world what a prompt asks.

    A simulated operator also answers. Otherwise `person` does, and is shown what each display reads.
    """

    def __init__(self, simulated: SimulatedBench, roles: Mapping[str, str], person: Dialogue) -> None:
        self._simulated = simulated
        self._person = person
        self._gauges = {}
        for role, name in roles.items():
            sensor = simulated.bench.file.sensors.get(name) if role in SENSOR_ROLES else None
            if sensor and (quantity := _SHOWS.get(role) or _SHOWS.get(sensor.quantity)):
                settings = simulated.settings.displays.get(name, GaugeSettings())
                self._gauges[name] = Gauge(name, simulated.world, quantity, settings)

    def tell(self, message: str) -> None:
        self._person.tell(message)

    def ask(self, prompt: Prompt) -> str:
        shown = None
        if prompt.address and prompt.unit:
            shown = _displayed(self._read_display(prompt.address.channel), prompt.unit)
        if self._simulated.settings.operator == "simulated":
            answer = shown or "yes"
        else:
            hint = f"{prompt.text} (the simulated display shows {shown})" if shown else prompt.text
            answer = self._person.ask(replace(prompt, text=hint))
        self._act(prompt)
        return answer

    def _read_display(self, channel: str) -> float:
        if channel in self._gauges:
            return self._gauges[channel].show()
        serial, _, quantity = channel.rpartition("/")
        return self._simulated.converter(OPERATOR, serial).show(quantity)

    def _await(self, read: Callable[[], float], seconds: float, change: float) -> None:
        for _ in range(50):
            before = read()
            self._simulated.clock.sleep(seconds)
            if abs(read() - before) < change:
                return

    def _act(self, prompt: Prompt) -> None:
        world = self._simulated.world
        if world.loop is not None:
            self._act_on_loop(prompt)
            return
        match prompt.action:
            case "set_pressure":
                world.pump_to(*prompt.values)
            case "await_pressure":
                self._await(lambda: world.pressure, 30, 50)
            case "vent":
                world.vent()
            case "set_temperature":
                world.set_bath(*prompt.values)
            case "await_temperature":
                self._await(lambda: world.reference_probe_temperature, 300, 0.02)
                for device in self._simulated.typed_devices.values():
                    self._await(partial(device.show, "temperature"), 120, 0.01)
            case "bath_off":
                world.bath_off()
            case "send_pulses":
                world.send_pulses(int(prompt.values[0]), prompt.values[1])

    def _act_on_loop(self, prompt: Prompt) -> None:
        loop, settings = self._simulated.world.loop, self._simulated.settings.loop
        assert loop is not None and settings is not None
        match prompt.action:
            case "set_pressure":
                loop.set_pressure(*prompt.values)
            case "vent":
                loop.vent()
                self._await(partial(loop.pressure, next(iter(settings.positions))), 30, 50)
            case "set_flow":
                loop.set_flow(*prompt.values)
            case "stop_flow":
                loop.stop_flow()
                self._await(lambda: sum(map(loop.flow, settings.positions)), 30, 1e-5)
            case "set_valve" if prompt.valve in settings.primary_valves:
                # It travels first, so that its switch signal comes after a timer that was just armed.
                self._simulated.clock.sleep(max(settings.valve_travel, _SHORTEST_TRAVEL_S))
                loop.set_valve(str(prompt.valve), bool(prompt.values[0]))
            case "set_valve":
                loop.set_valve(str(prompt.valve), bool(prompt.values[0]))
                self._simulated.clock.sleep(settings.valve_travel)
            case "set_gas_temperature":
                loop.set_temperature(*prompt.values)
            case "gas_temperature_off":
                loop.temperature_off()
