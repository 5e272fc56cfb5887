"""Questions to the person at the bench. A terminal, a page or a simulation answers them."""

from dataclasses import dataclass
from typing import Literal, Protocol

from acquisition.instruments.scans import Address
from analysis.units import Unit

# The answer that --yes gives, kept apart so that the record never claims that a person looked.
ASSUMED = "--yes"
Action = Literal[
    "set_pressure",
    "await_pressure",
    "vent",
    "set_temperature",
    "await_temperature",
    "bath_off",
    "send_pulses",
    "pulses_off",
    "set_flow",
    "stop_flow",
    "set_valve",
    "set_gas_temperature",
    "gas_temperature_off",
]


class NoAnswerError(Exception):
    """Nobody is there to answer."""


@dataclass(frozen=True)
class Prompt:
    """`text` is for people. The other fields say the same to a program; `values` are in SI.

    One that `makes_safe` is a step of the safe state, and is put even after the run was told to stop.
    An `unplanned` one is left from an earlier run, so no answer that was prepared is meant for it.
    """

    kind: Literal["confirm", "yes_no", "value"]
    text: str
    action: Action | None = None
    values: tuple[float, ...] = ()
    valve: str | None = None
    address: Address | None = None
    unit: Unit | None = None
    makes_safe: bool = False
    unplanned: bool = False


class Dialogue(Protocol):
    def ask(self, prompt: Prompt) -> str:
        """The answer as typed. Raises NoAnswerError where there is none."""

    def tell(self, message: str) -> None: ...


class Nobody:
    """The dialogue where no person can be reached."""

    def ask(self, prompt: Prompt) -> str:
        raise NoAnswerError(prompt.text)

    def tell(self, message: str) -> None:
        """The record and the bench's state say it all."""
