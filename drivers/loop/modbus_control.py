"""Flow, pressure, gas temperature and valves of a loop whose PLC a register map describes."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import model_validator

from analysis.exceptions import InputError
from analysis.units import BAR, Kind, fields, format_quantity
from drivers.driver import Driver, check_channels
from drivers.loop.control_map import LOOP_KINDS, ControlMap, Loop
from drivers.modbus.client import ModbusSettings
from drivers.modbus.mapped_device import MappedDevice
from drivers.modbus.register_map import Register, word_at
from drivers.roles import (
    Bath,
    Clock,
    ControlLostError,
    FlowController,
    Identity,
    InstrumentError,
    NoReading,
    PressureController,
    Reading,
    Sensor,
    Valves,
)
from drivers.transport.line import Line
from drivers.transport.settings import Timeout
from drivers.waiting import pressure_left, wait_while

_ROLES: dict[str, type] = {"flow": FlowController, "pressure": PressureController, "temperature": Bath}


class ControlSettings(ModbusSettings):
    map: ControlMap
    stop_timeout: Timeout = 120.0
    stopped_below: fields.Flow = 0.5 / 3600
    vent_timeout: Timeout = 1800.0
    vented_within: Annotated[fields.PressureDifference, fields.Positive] = 0.1 * BAR
    valve_timeout: Timeout = 60.0
    ambient_pressure: fields.AmbientPressure | None = None

    @model_validator(mode="after")
    def _can_write_the_pressure(self) -> Self:
        loop = self.map.pressure
        if loop and self.ambient_pressure is None and loop.set_point.unit_of(Kind.PRESSURE, "").gauge:
            raise InputError(
                'the map has a gauge set-point. Add, for example, ambient_pressure = "1.013 bar".'
            )
        return self


class ModbusControl(Driver):
    """Only `keep_alive` depends on what went before, so stopping and venting always work."""

    Settings = ControlSettings
    settings: ControlSettings
    keep_alive_interval = 30.0

    def __init__(self, line: Line, settings: ControlSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._map = settings.map
        self._actuals = {
            name: (loop.actual, loop.actual.unit_of(LOOP_KINDS[name], name))
            for name, loop in self._map.loops.items()
        }
        neighbours = [register for register, _ in self._actuals.values()]
        neighbours += [word_at(valve.feedback) for valve in self._map.valves.values()]
        client = settings.client(line, clock)
        self._device = MappedDevice(client, self._map, neighbours)
        self._commands = MappedDevice(client, self._map, _written(self._map), holding=True)
        self._set_points: dict[str, float] = {}
        self._positions: dict[str, bool] = {}

    @property
    def lacks(self) -> Mapping[type, str]:
        """The roles that this map cannot play, and why."""
        missing = {role: _no_table(name) for name, role in _ROLES.items() if name not in self._actuals}
        if not self._map.valves:
            missing[Valves] = _no_table("valves.NAME")
        if not self._actuals:
            missing[Sensor] = "its map has no [flow], [pressure] or [temperature] table"
        return missing

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {name: LOOP_KINDS[name] for name in self._actuals}

    @property
    def valves(self) -> Sequence[str]:
        return tuple(self._map.valves)

    @property
    def gauge_zero(self) -> float | None:
        """The ambient pressure that `set_pressure` subtracts. None for an absolute set-point."""
        loop = self._map.pressure
        gauge = loop and loop.set_point.unit_of(Kind.PRESSURE, "").gauge
        return self.settings.ambient_pressure if gauge else None

    def open(self) -> Identity:
        # Any read shows that a device is there.
        if self._actuals:
            self.read(list(self._actuals))
        else:
            self._device.integer(word_at(self._map.valves[self.valves[0]].feedback))
        return self._device.identify()

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        found = self._device.readings({channel: self._actuals[channel] for channel in channels})
        return [found[channel] for channel in channels]

    def set_flow(self, flow: float) -> None:
        self._control("flow", flow)

    def stop_flow(self) -> None:
        self._enable("flow", False)
        advice = "Stop the flow by hand, then check the flow signal, stopped_below and stop_timeout."
        wait_while(self._flow_left, self.clock, self.settings.stop_timeout, advice)

    def set_pressure(self, pressure: float) -> None:
        self._control("pressure", pressure)

    def vent(self) -> None:
        try:
            self._enable("pressure", False)
        finally:
            # Also when the controller did not confirm its stop: that error is raised afterwards.
            self._set_vent(True)
        advice = "Vent the bench by hand, then check the vent valve, the transmitter and vent_timeout."
        wait_while(self._pressure_left, self.clock, self.settings.vent_timeout, advice)

    def set_temperature(self, temperature: float) -> None:
        self._control("temperature", temperature)

    def switch_off(self) -> None:
        self._enable("temperature", False)

    def set_valve(self, name: str, opened: bool) -> None:
        valve = self._map.valves.get(name)
        if valve is None:
            raise InstrumentError(
                f"There is no valve '{name}'. The map has {', '.join(self.valves) or 'none'}."
            )
        self._positions.pop(name, None)
        self._device.switch(word_at(valve.command), opened, f"valves.{name}.command")

        def not_there() -> str | None:
            found = self._device.integer(word_at(valve.feedback))
            position = "open" if opened else "closed"
            return None if found == opened else f"Valve {name} is not {position} (its feedback is {found})"

        advice = "Check its drive, its limit switches and valve_timeout."
        wait_while(not_there, self.clock, self.settings.valve_timeout, advice)
        self._positions[name] = opened

    def keep_alive(self) -> None:
        if fault := self._dropped_control() or self._moved_valve():
            raise ControlLostError(f"{fault}. Check whether the PLC restarted, tripped or was set by hand.")

    def _dropped_control(self) -> str | None:
        loops = {name: self._loop(name) for name in self._set_points}
        wanted = {loop.enable: (1, f"The {name} control has stopped") for name, loop in loops.items()}
        if self._map.pressure and "pressure" in loops:
            wanted[self._map.pressure.vent] = (0, "The vent has opened")
        switches = self._commands.integers(map(word_at, wanted))
        for number, (state, fault) in wanted.items():
            if switches[number] != state:
                return fault
        registers = {
            name: (loop.set_point, loop.set_point.unit_of(LOOP_KINDS[name], name))
            for name, loop in loops.items()
        }
        for name, found in self._commands.readings(registers).items():
            if isinstance(found, NoReading):
                return f"{found.cause} So the {name} set-point is unknown"
            sent = self._set_points[name]
            # The register rounds it, and a PLC may keep a float in another unit or width.
            if abs(found.value - sent) > found.resolution / 2 + 2e-6 * abs(sent):
                now, before = (format_quantity(value, LOOP_KINDS[name]) for value in (found.value, sent))
                return f"The {name} set-point is now {now}, not {before}"
        return None

    def _moved_valve(self) -> str | None:
        # Without flow no gas can take a wrong way. Without a flow loop, the valves themselves start the flow.
        may_flow = self._map.flow is None or "flow" in self._set_points
        positions = self._positions if may_flow else {}
        feedbacks = {name: self._map.valves[name].feedback for name in positions}
        found = self._device.integers(map(word_at, feedbacks.values()))
        for name, opened in positions.items():
            if found[feedbacks[name]] != opened:
                return f"Valve {name} is no longer {'open' if opened else 'closed'}"
        return None

    def _loop(self, name: str) -> Loop:
        if name not in self._map.loops:
            raise _cannot_control(name)
        return self._map.loops[name]

    def _control(self, name: str, value: float) -> None:
        register = self._loop(name).set_point
        unit = register.unit_of(LOOP_KINDS[name], name)
        if value < 0:
            raise InstrumentError(
                f"The {name} set-point {value:g} {unit.kind.si} is negative. Check the plan."
            )
        if unit.gauge and self.settings.ambient_pressure:
            value -= self.settings.ambient_pressure
        self._set_points.pop(name, None)
        self._device.write(register, unit, value, f"{name} set-point")
        if name == "pressure":
            self._set_vent(False)
        self._enable(name, True)
        self._set_points[name] = value

    def _enable(self, name: str, on: bool) -> None:
        self._set_points.pop(name, None)
        self._device.switch(word_at(self._loop(name).enable), on, f"{name}.enable")

    def _set_vent(self, opened: bool) -> None:
        if self._map.pressure is None:
            raise _cannot_control("pressure")
        self._device.switch(word_at(self._map.pressure.vent), opened, "pressure.vent")

    def _flow_left(self) -> str | None:
        (flow,) = self.read(["flow"])
        if isinstance(flow, NoReading):
            return f"{flow.cause} So the flow is unknown"
        if abs(flow.value) <= self.settings.stopped_below:
            return None
        return f"The flow is still {format_quantity(flow.value, Kind.FLOW, 4)}"

    def _pressure_left(self) -> str | None:
        (pressure,) = self.read(["pressure"])
        return pressure_left(
            pressure, self.settings.ambient_pressure, self.settings.vented_within, stated=True
        )


def _written(layout: ControlMap) -> list[Register]:
    registers = [each for loop in layout.loops.values() for each in (loop.set_point, word_at(loop.enable))]
    return [*registers, word_at(layout.pressure.vent)] if layout.pressure else registers


def _no_table(name: str) -> str:
    return f"its map has no [{name}] table"


def _cannot_control(name: str) -> InstrumentError:
    return InstrumentError(f"It cannot control the {name}: {_no_table(name)}. Check the map and the roles.")
