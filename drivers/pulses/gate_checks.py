"""Why a chronometer's numbers cannot be those of one sound gate."""

import math
from dataclasses import dataclass

from drivers.pulses.chronometer_map import GatedInput
from drivers.pulses.counter_map import modulus
from drivers.pulses.counts import SIGNAL_ADVICE
from drivers.roles import Reading

# How far the PC's clock and the age of a device's registers may blur a gate's length.
_SLACK, _RELATIVE_SLACK = 0.25, 0.005
# A steady signal's next edge comes within one period. The second allows for an uneven one.
_LONGEST_EDGE_DELAY = 2


@dataclass
class SwitchTimes:
    """When the PC saw each count of switch signals, which brackets the gate's length."""

    last_before: float
    first_within: float = math.inf
    last_within: float = -math.inf
    first_after: float = math.inf
    switches: int = 0

    def note(self, switches: int, asked: float, answered: float) -> None:
        self.switches = switches
        if switches == 0:
            self.last_before = asked
        elif switches == 1:
            self.first_within, self.last_within = min(self.first_within, answered), asked
        else:
            self.first_after = min(self.first_after, answered)


def switch_fault(switches: int) -> str | None:
    if switches == 2:
        return None
    if switches == 0:
        return (
            "0 switch signals came, so the gate never opened. Check the launch or diverter, and the switches."
        )
    if switches == 1:
        return "Only 1 switch signal came, so the timer missed a switch. Check the switches and their cables."
    return f"{switches} switch signals came, and a gate has 2. Check the switches for bounce and noise."


def gate_fault(gate: Reading, seen: SwitchTimes, wrap_time: float) -> str | None:
    if gate.value <= gate.resolution:
        return f"The gate time is {gate.value:g} s. Check the switches for bounce, and the map's [gate]."
    shortest, longest = max(0.0, seen.last_within - seen.first_within), seen.first_after - seen.last_before
    slack = _SLACK + _RELATIVE_SLACK * longest + gate.resolution
    by_the_pc = f"by the PC's clock the gate lasted {shortest:.4g} to {longest:.4g} s"
    if longest + slack >= wrap_time:
        return (
            f"The timer may have come round, as it does after {wrap_time:.4g} s: {by_the_pc}. "
            "Use a shorter gate or a slower timer."
        )
    if not shortest - slack <= gate.value <= longest + slack:
        return (
            f"The gate time is {gate.value:.6g} s, but {by_the_pc}. Check the map's unit, scale and byte "
            "order."
        )
    return None


def input_fault(layout: GatedInput, periods: float, time: Reading, gate: Reading) -> str | None:
    if periods == 0:
        return f"The input had no pulses, or too few for one whole period. {SIGNAL_ADVICE}"
    if time.value == 0:
        return f"The closing edge has not come: no pulse followed the gate. {SIGNAL_ADVICE}"
    error = time.resolution + gate.resolution
    if abs(time.value - gate.value) > _LONGEST_EDGE_DELAY * min(time.value, gate.value) / periods + error:
        return (
            f"The signal stopped at one end of the gate: {periods:.0f} periods took {time.value:.7g} s, "
            f"and the gate {gate.value:.7g} s. {SIGNAL_ADVICE}"
        )
    most = layout.highest_frequency * (time.value + time.resolution)
    if periods > most:
        return (
            f"{periods:.0f} periods in {time.value:.4g} s exceed {layout.highest_frequency:g} Hz. "
            "Check the signal for noise, and the map's byte order and max_frequency."
        )
    if periods + modulus(layout.periods) <= most:
        return (
            f"The count may have come round in {time.value:.4g} s at up to {layout.highest_frequency:g} Hz. "
            "Use a shorter gate or a wider register, or correct max_frequency."
        )
    return None
