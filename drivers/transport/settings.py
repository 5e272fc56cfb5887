"""The keys that every instrument's bench table accepts."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from analysis.units import fields

Timeout = Annotated[fields.Duration, fields.Positive]
BaudRate = Annotated[int, Field(gt=0, strict=True)]
DataBits = Literal[7, 8]
Parity = Literal["none", "even", "odd"]
StopBits = Literal[1, 2]
FlowControl = Literal["none", "xon-xoff", "rts-cts"]


@dataclass(frozen=True)
class PortFormat:
    """How characters cross a serial port. Other connections ignore it."""

    baud_rate: int
    data_bits: DataBits
    parity: Parity
    stop_bits: StopBits
    flow_control: FlowControl

    @property
    def character_time(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud_rate

    def __str__(self) -> str:
        return f"{self.baud_rate} baud, {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


class LineSettings(fields.Table):
    """Each driver's settings extend these, and replace the defaults with its model's."""

    timeout: Timeout = 2.0
    quiet_time: fields.Duration | None = None
    baud_rate: BaudRate = 9600
    data_bits: DataBits = 8
    parity: Parity = "none"
    stop_bits: StopBits = 1
    flow_control: FlowControl = "none"

    @property
    def port_format(self) -> PortFormat:
        return PortFormat(self.baud_rate, self.data_bits, self.parity, self.stop_bits, self.flow_control)

    @property
    def silence_after_failure(self) -> float:
        """How long a late reply is given to arrive, and be thrown away, before the next request."""
        return 2 * self.timeout if self.quiet_time is None else self.quiet_time
