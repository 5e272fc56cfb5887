"""Whether the names in a bench's loop lead to sensors, counter inputs and positions that exist."""

from collections.abc import Iterator, Mapping

from acquisition.files import suggestion
from acquisition.loop import Loop, StandardEntry
from acquisition.scans import OPERATOR
from acquisition.sensors import SensorEntry
from drivers import Instrument
from drivers.roles import PulseCounter

_SENSORS = {
    "pressure": ("pressure", "gauge pressure"),
    "pressure_difference": ("pressure difference",),
    "temperature": ("temperature",),
}


def loop_problems(
    loop: Loop | None,
    standards: Mapping[str, StandardEntry],
    sensors: Mapping[str, SensorEntry],
    instruments: Mapping[str, Instrument],
) -> Iterator[str]:
    positions = loop.positions if loop else {}
    inputs = [
        f"{name}:{each}"
        for name, counter in instruments.items()
        if isinstance(counter, PulseCounter)
        for each in counter.inputs
    ]
    taken: dict[tuple[str, str], str] = {}

    def clash(kind: str, name: str, key: str) -> Iterator[str]:
        if (other := taken.setdefault((kind, name), key)) != key:
            yield f"{key}: '{name}' is used by {other} already. Give each its own."

    for name, position in positions.items():
        place = f"loop.positions.{name}"
        for key, quantities in _SENSORS.items():
            able = [
                n
                for n, each in sensors.items()
                if each.quantity in quantities and each.instrument != OPERATOR
            ]
            if (wanted := getattr(position, key)) is not None and wanted not in able:
                yield (
                    f"{place}.{key}: '{wanted}' is no wired {quantities[0]} sensor. "
                    f"{suggestion(wanted, able)}"
                )
        for key in ("pulses", "second_pulses", "lf_pulses"):
            if (wanted := getattr(position, key)) is not None:
                if wanted not in inputs:
                    yield f"{place}.{key}: there is no counter input '{wanted}'. {suggestion(wanted, inputs)}"
                yield from clash("input", wanted, f"{place}.{key}")
        if position.valve:
            yield from clash("valve", position.valve, f"{place}.valve")
    for name, standard in standards.items():
        place = f"standards.{name}"
        if standard.position not in positions:
            fix = suggestion(standard.position, list(positions))
            yield f"{place}.position: the loop has no position '{standard.position}'. {fix}"
        elif standard.second_channel and not positions[standard.position].second_pulses:
            yield f"{place}.second_channel: its position has no second_pulses. Wire them, or remove this."
        yield from clash("position", standard.position, f"{place}.position")
        yield from clash("serial", standard.serial, f"{place}.serial")
