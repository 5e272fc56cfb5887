"""A PLC that drives the loop, served by whatever Modbus map its driver is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.exceptions import located
from analysis.units import Kind, fields
from simulators.wire.mapped import MappedSettings, MappedSimulator


class ControlSettings(MappedSettings):
    serial: fields.Text = "7000001"


@dataclass
class _Controller:
    """A set-point that the loop refuses changes nothing."""

    steer: Callable[[float], None]
    release: Callable[[], None]
    set_point: float
    is_enabled: bool = False

    def set(self, set_point: float) -> None:
        if self.is_enabled:
            self.steer(set_point)
        self.set_point = set_point

    def enable(self, on: bool) -> None:
        if on:
            self.steer(self.set_point)
        else:
            self.release()
        self.is_enabled = on


class ModbusControl(MappedSimulator):
    Settings = ControlSettings
    settings: ControlSettings
    can_freeze = has_fault_code = True

    def _power_on(self) -> None:
        super()._power_on()
        world = self.world
        with located(self.name):
            self._loop = loop = world.require_loop()
        self._is_venting = False
        self._commands: dict[str, bool] = {}
        self._pressure = _Controller(self._pressurise, self._release_pressure, world.ambient_pressure)
        flow = _Controller(loop.set_flow, lambda: loop.set_flow(0.0), 0.0)
        temperature = _Controller(loop.set_temperature, loop.temperature_off, world.ambient_temperature)

        self._offer_serial(self.settings.serial)
        self._offer_controller("flow", Kind.FLOW, flow, lambda: abs(loop.flow()))
        self._offer_controller("pressure", Kind.PRESSURE, self._pressure, loop.pressure)
        self._offer_controller("temperature", Kind.TEMPERATURE, temperature, loop.temperature)
        if (vent := (self._map.get("pressure") or {}).get("vent")) is not None:
            self._offer_switch(vent, lambda: self._is_venting, self._vent)
        for valve, given in (self._map.get("valves") or {}).items():
            self._offer_valve(valve, given)

    def _offer_controller(
        self, key: str, kind: Kind, controller: _Controller, actual: Callable[[], float]
    ) -> None:
        if not (given := self._map.get(key)):
            return
        set_point = self._field(f"{key}.set_point", given["set_point"], kind)
        self._offer_quantity(set_point, lambda: controller.set_point, controller.set)
        self._offer_quantity(self._field(f"{key}.actual", given["actual"], kind), actual)
        self._offer_switch(given["enable"], lambda: controller.is_enabled, controller.enable)

    def _offer_valve(self, valve: str, given: Mapping[str, Any]) -> None:
        def command(opened: bool) -> None:
            self._commands[valve] = opened
            self._loop.drive_valve(valve, opened)

        self._offer_switch(given["feedback"], lambda: self._loop.is_open(valve))
        self._offer_switch(given["command"], lambda: self._commands.get(valve, False), command)

    def _let_go(self) -> None:
        self._loop.set_flow(0.0)
        self._loop.shut_in()
        self._loop.temperature_off()

    def _pressurise(self, pressure: float) -> None:
        self._loop.set_pressure(pressure)
        self._is_venting = False

    def _release_pressure(self) -> None:
        if not self._is_venting:
            self._loop.shut_in()

    def _vent(self, on: bool) -> None:
        if on:
            self._pressure.is_enabled = False
            self._loop.start_venting()
        elif self._is_venting:
            self._loop.shut_in()
        self._is_venting = on
