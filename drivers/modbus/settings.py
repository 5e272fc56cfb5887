"""The keys that say how to reach one device on a Modbus line."""

from typing import Self

from pydantic import Field, model_validator

from analysis.exceptions import InputError
from drivers.modbus.client import Framing, ModbusClient
from drivers.roles import Clock
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings


class ModbusSettings(LineSettings):
    address: int = Field(default=1, ge=0, le=255, strict=True)
    framing: Framing = "rtu"
    echo: bool = False

    @model_validator(mode="after")
    def _no_broadcast(self) -> Self:
        if self.framing != "tcp" and self.address == 0:
            raise InputError("address 0 is the broadcast, which no device answers. Use the device's own.")
        return self

    def client(self, line: Line, clock: Clock) -> ModbusClient:
        return ModbusClient(line, self, clock, device=self.address, framing=self.framing, echo=self.echo)
