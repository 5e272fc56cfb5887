"""What a typed value should be near, so that a slip of the finger is caught while the point still stands."""

import math
from collections.abc import Mapping

from acquisition.instruments.sampler import Expect
from acquisition.instruments.scans import Address, MissingReadingError, Scan
from acquisition.operator.operator import Display, Expectation
from analysis import InputError
from analysis.units import Kind
from analysis.vcd.limits import Part
from procedures.running.run import Run
from procedures.settling.held_reference import HeldReference
from procedures.vcd.device import FACTOR, VOLUMES, Device
from procedures.vcd.ends import reach_to_end
from procedures.vcd.plan import VcdPlan

# Label, and the SI values that no display of a working or a broken device goes beyond.
_CHANNELS = {
    FACTOR: ("conversion factor C", (1e-3, 1e4)),
    "pressure": ("absolute pressure", (1e2, 1e8)),
    "temperature": ("temperature", (100.0, 600.0)),
    "measured_volume": ("measured volume Vm", (0.0, 1e12)),
    "base_volume": ("base volume Vb", (0.0, 1e12)),
}
# The expected value is not named, so that it cannot be copied in place of the display.
_FAILS = "would be outside the device's limit."


def _near(value: float, margin: float) -> Expectation:
    return Expectation(value - margin, value + margin, _FAILS)


class TypingAids:
    def __init__(self, run: Run, plan: VcdPlan, held: Mapping[Kind, HeldReference]) -> None:
        self._run = run
        self._plan = plan
        self._limits = plan.limits
        self._held = held
        self._channels: dict[Address, tuple[Device, str]] = {}
        for device in plan.devices:
            for channel, (label, possible) in _CHANNELS.items():
                if device.typed and (unit := device.display_units.of(channel)):
                    address = device.address(channel)
                    run.operator.displays[address] = Display(
                        f"{device.serial}: {label}", unit, possible, True
                    )
                    self._channels[address] = device, channel

    def _of_reference(self, address: Address, scan: Scan) -> Expectation | None:
        ambient = self._run.operator.ambient_pressure
        for kind, held in self._held.items():
            barometer = held.reference.barometer
            if barometer and address == barometer.address:
                return Expectation(ambient - 300, ambient + 300, "is more than 3 hPa from its last reading.")
            if address == held.reference.sensor.address:
                if barometer and scan.has(barometer.address):
                    ambient = barometer.value(scan[barometer.address])
                near = held.expectation(ambient)
                # The end itself, such as an ice bath gives, is no slip.
                end = (near.low + near.high) / 2 + reach_to_end(self._plan, kind, held.set_point)
                return Expectation(min(near.low, end), max(near.high, end), near.otherwise)
        return None

    def _true(self, device: Device, channel: str, scan: Scan) -> float:
        try:
            state = {kind.label: held.reference.value(scan) for kind, held in self._held.items()}
            if channel in state:
                return state[channel]
            return device.calculation.factor(state.get("pressure", 0.0), state["temperature"])
        except (InputError, MissingReadingError):  # then every value is asked for twice
            return math.nan

    def at_point(self, address: Address, scan: Scan) -> Expectation | None:
        if address not in self._channels:
            return self._of_reference(address, scan)
        device, channel = self._channels[address]
        part: Part = "pressure" if channel == "pressure" else "temperature"
        if channel == FACTOR:
            limit = self._limits.for_main(device.conversion, "reference")
        else:
            limit = self._limits.for_part(part, "reference")
        true = self._true(device, channel, scan)
        return _near(true, true * limit)

    def after_pulses(self, before: Scan, pulses: int) -> Expect:
        def expect(address: Address, scan: Scan) -> Expectation | None:
            if address not in self._channels:
                return self._of_reference(address, scan)
            device, channel = self._channels[address]
            assert device.pulse_constant is not None
            start, volume = before[address], pulses / device.pulse_constant
            if not pulses:
                why = "differs from the value typed before."
                return Expectation(start.value, start.value, why)
            if channel == VOLUMES[0]:
                return _near(start.value + volume, 0.999 * start.resolution)
            volume *= self._true(device, FACTOR, scan)
            return _near(start.value + volume, volume * self._limits.for_main(device.conversion, "reference"))

        return expect
