"""Builds the simulated loop as the bench file says the real one is built and wired.

What a simulation table states itself is kept, so it can also describe a bench that is wired wrongly.
"""

from copy import deepcopy
from typing import Any

from acquisition.bench.bench_file import BenchFile
from analysis import InputError
from simulators import Simulator

_SIGNALS = {"pulses": "", "second_pulses": ".second", "lf_pulses": ".lf"}
_CHANNEL_TABLES = {"keysight-34970a": "probes", "modbus-sensors": "channels", "ascii-profile": "channels"}
# These only ever read the room, which a loop that is open to it may borrow.
_ROOM_DRIVERS = ("vaisala-ptu300", "vaisala-hmp")
_VOLUME_KEYS = ("volume", "reference_temperature", "thermal_expansion", "pressure_expansion")
_PROVER_KEYS = (*_VOLUME_KEYS, "position", "launch", "run_up")
_TANK_KEYS = (*_VOLUME_KEYS, "diverter", "drain", "pump", "coupling", "inventory_volume", "outer_volume")
# A nozzle that a test found choked at some ratio stays so a little beyond it.
_CHOKING_MARGIN = 0.02


def _merged(stated: Any, derived: Any) -> Any:
    if not (isinstance(stated, dict) and isinstance(derived, dict)):
        return deepcopy(stated)
    return derived | {key: _merged(value, derived.get(key)) for key, value in stated.items()}


def _picked(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: table[key] for key in keys if key in table}


def _states_a_nozzle(simulation: Any, position: str) -> bool:
    for key in ("loop", "positions", position, "nozzle"):
        simulation = simulation.get(key) if isinstance(simulation, dict) else None
    return simulation is not None


def _positions(file: BenchFile, described: dict[str, Any]) -> dict[str, Any]:
    stated = described["loop"]["positions"]
    positions = {name: _picked(position, "volume", "valve") for name, position in stated.items()}
    for standard in described["standards"].values():
        sizes = _picked(standard, "diameter", "pulse_constant")
        positions[standard["position"]]["meter"] = sizes | {"qmax": standard["flow_range"][1]}
    for nozzle in described["nozzles"].values():
        built = _picked(nozzle, "throat_diameter", "exit_diameter", "thermal_expansion")
        if "back_pressure_ratio" in nozzle:
            built["choking_ratio"] = nozzle["back_pressure_ratio"] + _CHOKING_MARGIN
        positions.setdefault(nozzle["position"], {})["nozzle"] = built
    for name, position in stated.items():
        inlet = position.get("inlet")
        if inlet and ("nozzle" in positions[name] or _states_a_nozzle(file.simulation, name)):
            pipe = {"pipe_diameter": inlet["diameter"], "recovery_factor": inlet["recovery_factor"]}
            positions[name].setdefault("nozzle", {}).update(pipe)
    return positions


def world_table(file: BenchFile) -> Any:
    if file.loop is None:
        return file.simulation
    tables = {"loop", "standards", "nozzles", "provers", "pvtt_tanks", "weighed_tanks"}
    described = file.model_dump(mode="json", include=tables, exclude_none=True)
    tanks = described["pvtt_tanks"] | described["weighed_tanks"]
    loop = {
        "positions": _positions(file, described),
        "bypass": file.loop.bypass,
        "provers": {name: _picked(prover, *_PROVER_KEYS) for name, prover in described["provers"].items()},
        "tanks": {name: _picked(tank, *_TANK_KEYS) for name, tank in tanks.items()},
    }
    return _merged(file.simulation, {"loop": loop})


def _places(file: BenchFile) -> dict[str, dict[str, str]]:
    """Where each sensor of the loop sits. An absolute one sits where it needs no difference."""
    positions = file.loop.positions if file.loop else {}
    places: dict[str, dict[str, str]] = {}
    for name, position in sorted(positions.items(), key=lambda each: each[1].pressure_difference is not None):
        places.setdefault(position.pressure, {"position": name})
        places.setdefault(position.temperature, {"position": name})
        if position.pressure_difference:
            ends = [name, places[position.pressure]["position"]]
            if file.sensors[position.pressure_difference].sense == "subtracted":
                ends.reverse()
            places.setdefault(position.pressure_difference, {"position": ends[0], "against": ends[1]})
    tanks = {**file.pvtt_tanks, **file.weighed_tanks}
    further: list[tuple[str | None, str]] = [
        *((sensor, name) for name, tank in tanks.items() for sensor in (tank.pressure, tank.temperature)),
        *((prover.wall_temperature, prover.position) for prover in file.provers.values()),
        *((tank.inventory_temperature, "outlet") for tank in tanks.values()),
        *((position.back_pressure, "outlet") for position in positions.values()),
    ]
    for sensor, place in further:
        if sensor is not None:
            places.setdefault(sensor, {"position": place})
    return places


def instrument_table(file: BenchFile, instrument: str, simulator: type[Simulator]) -> Any:
    entry = file.instruments[instrument]
    derived: dict[str, Any] = {}
    for name, place in _places(file).items():
        sensor = file.sensors[name]
        if sensor.instrument != instrument or entry.driver in _ROOM_DRIVERS:
            continue
        if group := _CHANNEL_TABLES.get(entry.driver):
            derived.setdefault(group, {})[sensor.channel] = place
        elif "position" in simulator.Settings.model_fields:
            derived |= place
        else:
            raise InputError(
                f"sensors.{name}: a simulated {entry.driver} cannot measure at '{place['position']}' of the "
                "loop. For the simulation, put this sensor on another instrument, such as a modbus-sensors."
            )
    for name, position in file.loop.positions.items() if file.loop else ():
        for key, suffix in _SIGNALS.items():
            counter, _, wired = (getattr(position, key) or "").partition(":")
            meter = (
                world_table(file)["loop"]["positions"][name].get("meter") if counter == instrument else None
            )
            if meter and (key != "lf_pulses" or meter.get("lf_pulse_constant")):
                derived.setdefault("inputs", {})[wired] = name + suffix
    if timed := [name for name, primary in file.primaries.items() if primary.timer == instrument]:
        derived["primaries"] = timed
    for name, tank in file.weighed_tanks.items():
        if file.sensors[tank.balance].instrument == instrument:
            derived.setdefault("tank", name)
    return _merged(entry.simulation, derived)
