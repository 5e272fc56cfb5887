"""What the runner asks of a test procedure."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from acquisition import RunRecord, Store
from acquisition.bench.bench import Bench
from acquisition.bench.references import Reference
from acquisition.bench.roles import INSTRUMENT_ROLES, SENSOR_ROLES
from acquisition.bench.sensors import CertifiedSensor
from acquisition.findings import Finding
from acquisition.instruments.scans import OPERATOR
from acquisition.instruments.station import Station
from acquisition.standards.standard import WorkingStandard
from procedures.plan import Plan
from procedures.results.configuration import ITEMS_KEY
from procedures.results.run_result import RunResult
from procedures.running.progress import Step
from procedures.running.run import Run, gauge_zero

PlanT = TypeVar("PlanT", bound=Plan)


@dataclass(frozen=True)
class RunInputs:
    """`configuration` is stored with the run; `links` are pairs of kind and target for the register."""

    configuration: Mapping[str, Any] = field(default_factory=dict)
    standards: Sequence[WorkingStandard] = ()
    links: Sequence[tuple[str, str]] = ()


class Procedure(ABC, Generic[PlanT]):
    """A plan on a bench."""

    plan_type: ClassVar[type[Plan]]
    result_type: ClassVar[type[RunResult]]

    def __init__(self, plan: PlanT, plan_path: Path, bench: Bench) -> None:
        self.plan = plan
        self.plan_path = plan_path
        self.bench = bench
        # The stored configuration of the run that is being resumed.
        self.earlier: Mapping[str, Any] | None = None
        self.offered_roles = bench.file.roles | plan.roles

    @property
    def subject(self) -> str:
        """The items under test, for the list of runs."""
        return ", ".join(self.plan.item_serials())

    @abstractmethod
    def wanted_roles(self) -> Sequence[str]:
        """The roles without which this plan cannot run."""

    def review(self) -> Iterator[Finding]:
        """Check the plan against the bench file. Called only once every wanted role is filled."""
        return iter(())

    def examine(self, station: Station) -> Iterator[Finding]:
        """Check what needs the open instruments. Moves nothing."""
        return iter(())

    @abstractmethod
    def outline(self) -> Sequence[Step]: ...

    def planned_points(self) -> list[dict[str, Any]]:
        """The set-points in the order of the run, as JSON."""
        return []

    @abstractmethod
    def perform(self, run: Run) -> None:
        """The test instruction. The runner makes the bench safe afterwards, however this ends."""

    @classmethod
    @abstractmethod
    def evaluate(cls, record: RunRecord) -> RunResult:
        """The result, from the stored run alone."""

    @classmethod
    def working_standard(
        cls, record: RunRecord, due: date, serial: str | None, per_pressure: bool, reason: str
    ) -> WorkingStandard | None:
        """An item of a finished run as a standard. None where this kind of test gives none."""
        return None

    @classmethod
    def locate_error(cls, error: BaseException) -> str | None:
        """File, line and cause of a bug in a laboratory's own code. None for gascal's procedures."""
        return None

    def own_instruments(self) -> Sequence[str]:
        """Instruments that the plan names itself, beside those that play roles."""
        return ()

    def item_instruments(self) -> Mapping[str, str]:
        """Instruments that belong to one item, with its serial number. The others can finish without it."""
        return {}

    def own_sensors(self) -> Sequence[str]:
        """Sensors that the plan leads to, beside those that play roles."""
        return ()

    def consult(self, store: Store | None, station: Station) -> Iterable[Finding]:
        """Look up what the plan takes from earlier runs. Comes before `review`."""
        return ()

    def run_inputs(self) -> RunInputs:
        """What the run must store beside its bench and plan."""
        return RunInputs()

    def stored_plan(self) -> dict[str, Any]:
        """The part of a run's configuration that describes the plan."""
        files = {"bench": str(self.bench.path.resolve()), "plan": str(self.plan_path.resolve())}
        return {"plan": self.plan.model_dump(mode="json"), ITEMS_KEY: self.plan.items_key, "files": files}

    @cached_property
    def roles(self) -> Mapping[str, str]:
        return {role: self.offered_roles[role] for role in self.wanted_roles() if role in self.offered_roles}

    def _with_barometer(self, roles: Sequence[str]) -> list[str]:
        """These roles, and the barometer if their reference or their set-point is a gauge pressure."""
        sensor = self.bench.file.sensors.get(self.offered_roles.get("reference_pressure", ""))
        gauge = "reference_pressure" in roles and sensor is not None and sensor.gauge
        if "pressure_controller" in roles and "barometer" in self.offered_roles:
            gauge |= gauge_zero(self.bench, self.offered_roles) is not None
        return [*roles, *(["barometer"] if gauge else [])]

    def reference(self, role: str) -> Reference:
        return self.bench.file.reference(self.roles[role], self.roles)

    def sensors(self) -> list[CertifiedSensor]:
        in_roles = (name for role, name in self.roles.items() if role in SENSOR_ROLES)
        names = dict.fromkeys([*in_roles, *self.own_sensors()])
        return [self.bench.file.sensor(name) for name in names if name in self.bench.file.sensors]

    def instruments(self) -> list[str]:
        names = [name for role, name in self.roles.items() if role in INSTRUMENT_ROLES]
        names += [*(sensor.entry.instrument for sensor in self.sensors()), *self.own_instruments()]
        wired = self.bench.file.instruments.keys() - {OPERATOR}
        return [name for name in dict.fromkeys(names) if name in wired]
