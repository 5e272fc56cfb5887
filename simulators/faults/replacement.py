"""The instrument that answers after a swap. It stands on another bench, and moves nothing on this one."""

import re

from analysis.exceptions import InputError
from analysis.units import BAR
from simulators.catalogue import SIMULATORS
from simulators.physics.world import World
from simulators.wire.simulator import Simulator

_WARMER_BY = 10.0
_LINE_KEYS = ("address", "framing", "echo")


def _other_pressure(pressure: float) -> float:
    """Far off, yet within the range of a sensor that can read the true one."""
    return 0.8 * pressure if pressure > 5 * BAR else pressure + BAR


def _other_bench(world: World) -> World:
    temperatures = [world.ambient_temperature, world.temperature]
    if world.loop is not None:
        temperatures.append(world.loop.temperature())
    changes = {
        "seed": world.settings.seed + 1,
        "ambient_temperature": max(temperatures) + _WARMER_BY,
        "ambient_pressure": 0.97 * world.ambient_pressure,
        "ambient_humidity": (world.ambient_humidity + 0.25) % 1,
    }
    other = World(world.settings.model_copy(update=changes), world.clock)
    other.manifold.set_by_hand(0.0, _other_pressure(world.pressure))
    if world.loop is not None and other.loop is not None:
        other.loop.fill(_other_pressure(world.loop.pressure()))
    return other


def _other_serial(serial: str) -> str:
    # "0" is what every unit of a model without a serial number reports.
    if serial == "0":
        return serial
    changed = re.sub(r"[0-9](?=[^0-9]*$)", lambda digit: str(int(digit[0]) % 9 + 1), serial)
    return changed if changed != serial else serial + "1"


def replacement(original: Simulator, model: str | None) -> Simulator:
    """Of the same model, unless `model` names a driver."""
    name, settings, world = original.name, original.settings, _other_bench(original.world)
    if model is None:
        if serial := getattr(settings, "serial", None):
            settings = settings.model_copy(update={"serial": _other_serial(serial)})
        return type(original)(name, world, settings, original.wiring)
    if model not in SIMULATORS:
        raise InputError(f"{name}: becomes: no '{model}' is simulated. Use one of {', '.join(SIMULATORS)}.")
    kind = SIMULATORS[model]
    if kind is type(original):
        return replacement(original, None)
    try:
        return kind(name, world, kind.Settings(), {key: original.wiring.get(key) for key in _LINE_KEYS})
    except InputError:
        raise InputError(
            f"{name}: becomes: a {model} needs a register map or a flow loop. Name another model."
        ) from None
