"""The serial interface of Fluke (Hart Scientific) readouts and baths. Sources: the 1502A and 7102 guides."""

from abc import abstractmethod
from typing import Literal

from pydantic import Field

from analysis.units import fields
from simulators.physics.quantities import TemperatureSpread
from simulators.wire.simulator import Simulator


class FlukeSettings(fields.Table):
    duplex: Literal["full", "half"] = "full"
    line_feed: bool = True
    sample_period: int = Field(default=0, ge=0)
    offset: fields.TemperatureDifference = 0.0
    noise: TemperatureSpread = 0.001


class FlukeSimulator(Simulator):
    settings: FlukeSettings
    can_freeze = has_fault_code = True
    _request_end = rb"[^\r\n](?:\r\n?|\n)"

    def _power_on(self) -> None:
        settings = self.settings
        self._echoes = settings.duplex == "full"
        self._feeds_lines = settings.line_feed
        self._sample_period = settings.sample_period
        self._sampled_at = self.world.elapsed

    def _answer(self, request: bytes) -> bytes:
        typed = request.decode("ascii", "replace").strip()
        name, is_write, value = typed.replace(" ", "").lower().partition("=")
        lines = [self._due_sample(), typed if self._echoes else ""]
        if is_write:
            self._configure(name, value)
        else:
            lines.append(f"sa: {self._sample_period}" if name == "sa" else self._read(name))
        ending = "\r\n" if self._feeds_lines else "\r"
        return "".join(line + ending for line in lines if line).encode("ascii", "replace")

    def _due_sample(self) -> str:
        """A simulator speaks only when asked, so the sample comes at the worst time: before an answer."""
        if not 0 < self._sample_period <= self.world.elapsed - self._sampled_at:
            return ""
        self._sampled_at = self.world.elapsed
        return self._read("t")

    def _configure(self, name: str, value: str) -> None:
        if name == "du" and value[:1] in ("f", "h"):
            self._echoes = value[0] == "f"
        elif name == "lf" and value[:2] in ("on", "of"):
            self._feeds_lines = value == "on"
        elif name == "sa" and value.isdecimal() and len(value) <= 5:
            self._sample_period = int(value)
        else:
            self._write(name, value)

    def _write(self, name: str, value: str) -> None:
        """Carry out a command of this model. An unknown one is ignored."""

    @abstractmethod
    def _read(self, name: str) -> str:
        """The answer to a query of this model, or nothing."""
