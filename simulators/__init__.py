"""One simulated bench, and servers that speak each instrument's protocol on its behalf."""

from simulators.catalogue import SIMULATORS
from simulators.faults.fault import Fault, applicable
from simulators.faults.injector import FaultInjector
from simulators.physics.settings import WorldSettings
from simulators.physics.world import World
from simulators.wire.server import Server
from simulators.wire.simulator import Simulator, TextSimulator

__all__ = [
    "SIMULATORS",
    "Fault",
    "FaultInjector",
    "Server",
    "Simulator",
    "TextSimulator",
    "World",
    "WorldSettings",
    "applicable",
]
