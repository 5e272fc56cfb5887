"""The log of a nozzle calibration."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import IO, Any

from acquisition import Store
from acquisition.bench.loop import Name
from analysis.units import fields
from gascal.kinds.flow.log import FlowReader, gas_lines, loop_lines
from gascal.kinds.flow.log_laps import FlowMapping
from gascal.logs.mapping import unfit_key
from procedures.nozzle.procedure import NozzleCalibration
from procedures.nozzle.setup import Setup


class Nozzle(fields.Table):
    serial: Name | None = None


class NozzleMapping(FlowMapping):
    nozzle: Nozzle = Nozzle()


def starter_lines(procedure: NozzleCalibration) -> Iterator[str]:
    yield from loop_lines(procedure, procedure.plan.reference)
    yield from gas_lines(procedure.plan)


class Reader(FlowReader):
    mapping_type = NozzleMapping

    def __init__(self, mapping: NozzleMapping, procedure: NozzleCalibration, file: IO[bytes]) -> None:
        super().__init__(mapping, procedure, file)
        self._setup = Setup(self.bench, procedure.plan, self.roles, {})
        if "standards" in mapping.model_fields_set:
            self.reject(unfit_key("standards"))
        self.expect_serial(mapping.nozzle.serial, procedure.plan.nozzle.serial)
        self.map_references([procedure.plan.reference])
        self.check_places()

    def _own_configuration(self, setup: Setup, store: Store | None) -> dict[str, Any]:
        self.warn(*setup.plan.gas.gas.notes)
        return {"set_points": [asdict(point) for point in self._points]}
