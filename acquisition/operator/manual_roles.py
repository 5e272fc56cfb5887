"""The actuator roles as the operator plays them."""

from acquisition.operator.operator import Operator
from analysis.units import BAR, Kind, format_quantity
from drivers import Identity


class ManualRole:
    """An instrument role that the operator plays. Its methods ask through `operator`."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator

    def open(self) -> Identity:
        return Identity("operator")

    def close(self) -> None:
        """A person needs no releasing."""


class ManualPump(ManualRole):
    def set_pressure(self, pressure: float) -> None:
        gauge = (pressure - self.operator.ambient_pressure) / BAR
        shown = f"{gauge:z.3f}" if self.operator.barometer_read else f"about {gauge:z.1f}"
        text = f"Set the pressure to {format_quantity(pressure, Kind.PRESSURE)} absolute ({shown} barg)."
        self.operator.confirm(text, "set_pressure", pressure)

    def vent(self) -> None:
        self.operator.confirm("Vent the pressure, and see that the gauge shows ambient.", "vent")


class ManualBath(ManualRole):
    def set_temperature(self, temperature: float) -> None:
        text = f"Put all the probes in a bath at {format_quantity(temperature, Kind.TEMPERATURE)}."
        self.operator.confirm(text, "set_temperature", temperature)

    def switch_off(self) -> None:
        self.operator.confirm("Switch the bath off.", "bath_off")


class ManualPulser(ManualRole):
    _burst = 0, 0.0

    def arm_burst(self, count: int, frequency: float) -> None:
        self._burst = count, frequency
        self.operator.confirm(f"Connect the pulse source and set it to {count} pulses at {frequency:g} Hz.")

    def start_burst(self) -> None:
        self.operator.confirm(
            f"Start the burst of exactly {self._burst[0]} pulses.", "send_pulses", *self._burst
        )

    def finish_burst(self) -> None:
        self.operator.confirm("Wait until the last pulse has gone out.")

    def switch_off(self) -> None:
        self.operator.confirm("Switch the pulse source off.", "pulses_off")


class ManualFlow(ManualRole):
    def set_flow(self, flow: float) -> None:
        self.operator.confirm(f"Set the flow to {format_quantity(flow, Kind.FLOW)}.", "set_flow", flow)

    def stop_flow(self) -> None:
        self.operator.confirm("Stop the flow.", "stop_flow")


class ManualGasTemperature(ManualRole):
    def set_temperature(self, temperature: float) -> None:
        text = f"Set the gas temperature to {format_quantity(temperature, Kind.TEMPERATURE)}."
        self.operator.confirm(text, "set_gas_temperature", temperature)

    def switch_off(self) -> None:
        self.operator.confirm("Switch the gas heating and cooling off.", "gas_temperature_off")


class ManualValves(ManualRole):
    def set_valve(self, name: str, opened: bool) -> None:
        self.operator.confirm(
            f"{'Open' if opened else 'Close'} valve {name}.", "set_valve", opened, valve=name
        )
