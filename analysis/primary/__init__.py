"""The mass flow by a primary standard: piston prover, pVTt tank, or mass and time."""

from analysis.primary.tanks import Diversion, Inventory, PvttCollection, WeighedCollection, Weighing
from analysis.primary.vessel import ProverPass, State, Vessel

__all__ = [
    "Diversion",
    "Inventory",
    "ProverPass",
    "PvttCollection",
    "State",
    "Vessel",
    "WeighedCollection",
    "Weighing",
]
