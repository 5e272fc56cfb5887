"""Builds the simulated loop as the bench file says the real one is built and wired.

What a simulation table states itself is kept, so it can also describe a bench that is wired wrongly.
"""

from copy import deepcopy
from typing import Any

from acquisition.bench import BenchFile

_SIGNALS = {"pulses": "", "second_pulses": ".second", "lf_pulses": ".lf"}
_CHANNEL_TABLES = {"keysight-34970a": "probes", "modbus-sensors": "channels", "ascii-profile": "channels"}


def _merged(stated: Any, derived: Any) -> Any:
    if not (isinstance(stated, dict) and isinstance(derived, dict)):
        return deepcopy(stated)
    return derived | {key: _merged(value, derived.get(key)) for key, value in stated.items()}


def world_table(file: BenchFile) -> Any:
    if file.loop is None:
        return file.simulation
    described = file.model_dump(mode="json", include={"loop", "standards"}, exclude_none=True)
    positions = {
        name: {key: position[key] for key in ("volume", "valve") if key in position}
        for name, position in described["loop"]["positions"].items()
    }
    for standard in described["standards"].values():
        sizes = {key: standard[key] for key in ("diameter", "pulse_constant")}
        positions[standard["position"]]["meter"] = sizes | {"qmax": standard["flow_range"][1]}
    return _merged(file.simulation, {"loop": {"positions": positions, "bypass": file.loop.bypass}})


def _places(file: BenchFile) -> dict[str, dict[str, str]]:
    """Where each sensor of the loop sits. An absolute one sits where it needs no difference."""
    positions = file.loop.positions if file.loop else {}
    places: dict[str, dict[str, str]] = {}
    for name, position in sorted(positions.items(), key=lambda each: each[1].pressure_difference is not None):
        places.setdefault(position.pressure, {"position": name})
        places.setdefault(position.temperature, {"position": name})
        if position.pressure_difference:
            against = places[position.pressure]["position"]
            places.setdefault(position.pressure_difference, {"position": name, "against": against})
    return places


def instrument_table(file: BenchFile, instrument: str) -> Any:
    entry = file.instruments[instrument]
    derived: dict[str, Any] = {}
    for name, place in _places(file).items():
        sensor = file.sensors[name]
        if sensor.instrument != instrument:
            continue
        if group := _CHANNEL_TABLES.get(entry.driver):
            derived.setdefault(group, {})[sensor.channel] = place
        else:
            derived |= place
    for name, position in file.loop.positions.items() if file.loop else ():
        for key, suffix in _SIGNALS.items():
            counter, _, wired = (getattr(position, key) or "").partition(":")
            meter = (
                world_table(file)["loop"]["positions"][name].get("meter") if counter == instrument else None
            )
            if meter and (key != "lf_pulses" or meter.get("lf_pulse_constant")):
                derived.setdefault("inputs", {})[wired] = name + suffix
    return _merged(entry.simulation, derived)
