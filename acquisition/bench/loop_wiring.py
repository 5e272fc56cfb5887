"""Whether the names in a bench's loop lead to sensors, counter inputs and positions that exist."""

from collections.abc import Iterator, Mapping

from acquisition.bench.bench_file import BenchFile
from acquisition.bench.loop import Position, StandardEntry
from acquisition.bench.nozzles import MountedNozzle, NozzleEntry
from acquisition.bench.primaries import Primary, Prover
from acquisition.files.toml import suggestion
from acquisition.instruments.scans import OPERATOR
from analysis.exceptions import Problem
from drivers import Chronometer, Instrument, PulseCounter

_PRESSURE, _TEMPERATURE = ("pressure", "gauge pressure"), ("temperature",)
_AT_A_POSITION = {
    "pressure": _PRESSURE,
    "pressure_difference": ("pressure difference",),
    "temperature": _TEMPERATURE,
    "back_pressure": _PRESSURE,
}
# A tank's gauge must be absolute, as it may be evacuated.
_AT_A_PRIMARY = {"pressure": ("pressure",), "balance": ("mass",)}


def nozzle_position_problems(nozzle: MountedNozzle, position: Position) -> Iterator[Problem]:
    """The place of each is a key of the nozzle."""
    where = nozzle.position
    if lacking := [key for key in ("valve", "inlet", "back_pressure") if getattr(position, key) is None]:
        cause = f"a nozzle needs {', '.join(lacking)} at {where}. Add that to loop.positions."
        yield Problem(cause, "position")
    elif position.inlet and position.inlet.diameter < 1.5 * nozzle.throat_diameter:
        yield Problem(f"is nearly that of the inlet pipe at {where}. Check both.", "throat_diameter")


class _Wiring:
    def __init__(self, file: BenchFile, instruments: Mapping[str, Instrument] | None) -> None:
        self._file = file
        self._instruments = instruments or {}
        self._drivers_known = instruments is not None
        self._positions = file.loop.positions if file.loop else {}
        self._taken: dict[tuple[str, str], str] = {}

    def _clash(self, kind: str, name: str | None, key: str) -> Iterator[str]:
        if name and (other := self._taken.setdefault((kind, name), key)) != key:
            yield f"{key}: '{name}' is used by {other} already. Give each its own."

    def _at(self, sensor: str | None, where: str, key: str) -> Iterator[str]:
        if sensor and (other := self._taken.setdefault(("sensor", sensor), where)) != where:
            yield f"{key}: '{sensor}' sits at {other}, and cannot sit here too. Name this place's own sensor."

    def _sensor(self, key: str, wanted: str | None, quantities: tuple[str, ...]) -> Iterator[str]:
        sensors = self._file.sensors.items()
        able = [name for name, each in sensors if each.quantity in quantities and each.instrument != OPERATOR]
        if wanted is not None and wanted not in able:
            yield f"{key}: '{wanted}' is no wired {quantities[0]} sensor. {suggestion(wanted, able)}"

    def _inputs(self) -> Iterator[str]:
        for name, counter in self._instruments.items():
            if isinstance(counter, PulseCounter):
                yield from (f"{name}:{each}" for each in counter.inputs)
            elif isinstance(counter, Chronometer):
                yield from (f"{name}:{each}" for each in counter.gated_inputs)

    def _position(self, place: str, position: Position) -> Iterator[str]:
        for key, quantities in _AT_A_POSITION.items():
            yield from self._sensor(f"{place}.{key}", getattr(position, key), quantities)
            where = "the nozzles' outlet" if key == "back_pressure" else "the loop"
            yield from self._at(getattr(position, key), where, f"{place}.{key}")
        inputs = list(self._inputs())
        for key in ("pulses", "second_pulses", "lf_pulses"):
            wanted = getattr(position, key)
            if wanted is not None and self._drivers_known and wanted not in inputs:
                yield f"{place}.{key}: there is no counter input '{wanted}'. {suggestion(wanted, inputs)}"
            yield from self._clash("input", wanted, f"{place}.{key}")
        yield from self._clash("valve", position.valve, f"{place}.valve")

    def _mounted(self, place: str, entry: StandardEntry | NozzleEntry | Prover) -> Iterator[str]:
        position = self._positions.get(entry.position)
        if position is None:
            fix = suggestion(entry.position, list(self._positions))
            yield f"{place}.position: the loop has no position '{entry.position}'. {fix}"
        elif isinstance(entry, NozzleEntry):
            yield from (f"{place}.{problem}" for problem in nozzle_position_problems(entry, position))
        elif isinstance(entry, Prover):
            if position.valve:
                yield f"{place}.position: all the gas must pass a prover. Choose a position without a valve."
        elif not position.pulses:
            yield f"{place}.position: {entry.position} has no pulses. Wire them in loop.positions."
        elif entry.second_channel and not position.second_pulses:
            yield f"{place}.second_channel: its position has no second_pulses. Wire them, or remove this."
        yield from self._clash("position", entry.position, f"{place}.position")

    def _primary(self, place: str, primary: Primary) -> Iterator[str]:
        timers = [name for name, each in self._instruments.items() if isinstance(each, Chronometer)]
        timers = timers if self._drivers_known else list(self._file.instruments)
        if primary.timer not in timers:
            yield f"{place}.timer: '{primary.timer}' is no chronometer. {suggestion(primary.timer, timers)}"
        elif self._file.instruments[primary.timer].timebase is None:
            yield f'instruments.{primary.timer}.timebase: is missing. State its accuracy, as in "10 ppm".'
        for key, sensor in primary.sensors.items():
            yield from self._sensor(f"{place}.{key}", sensor, _AT_A_PRIMARY.get(key, _TEMPERATURE))
            if key == "inventory_temperature":  # the tanks may share that pipe
                yield from self._at(sensor, "the nozzles' outlet", f"{place}.{key}")
            elif key != "wall_temperature":
                yield from self._at(sensor, place, f"{place}.{key}")
        for key, valve in primary.valves.items():
            # One pump may serve several tanks.
            shared = key == "pump" and self._taken.get(("valve", str(valve)), "").endswith(".pump")
            yield from () if shared else self._clash("valve", valve, f"{place}.{key}")

    def problems(self) -> Iterator[str]:
        for name, position in self._positions.items():
            yield from self._position(f"loop.positions.{name}", position)
        for table, entries in self._file.references.items():
            for name, entry in entries.items():
                place = f"{table}.{name}"
                if isinstance(entry, StandardEntry | NozzleEntry | Prover):
                    yield from self._mounted(place, entry)
                if isinstance(entry, Primary):
                    yield from self._primary(place, entry)
                yield from self._clash("serial", entry.serial, f"{place}.serial")
                yield from self._clash("name", name, place)


def loop_problems(file: BenchFile, instruments: Mapping[str, Instrument] | None) -> Iterator[str]:
    """Without `instruments`, whatever only a driver knows is left unchecked."""
    return iter(dict.fromkeys(_Wiring(file, instruments).problems()))
