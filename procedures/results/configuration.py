"""A run's stored configuration and events, read through types. Each part is checked when it is first used."""

from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from pydantic import TypeAdapter

from acquisition import RunRecord
from acquisition.bench.bench_file import BenchFile
from acquisition.bench.feedback import Feedback
from acquisition.standards.standard import WorkingStandard
from analysis.results import Result
from procedures.plan import Order, Plan
from procedures.running.progress import Step

T = TypeVar("T")
PlanT = TypeVar("PlanT", bound=Plan)
# The keys that importing and reprocessing add. LOG is also the link whose target is the log's SHA-256.
LOG = "log"
EXCLUSIONS = "exclusions"
ANALYSES_REPLACED = "analyses_replaced"
CURVE_REVISION = "curve_revision"
ITEMS_KEY = "items_key"
# Where a plan has its items if the run does not say so, as none of the first release does.
_FIRST_ITEMS_KEYS = ("devices", "meters", "nozzle")
_adapter = cache(TypeAdapter)


class UsedInstrument(Result):
    name: str
    driver: str
    model: str
    serial: str | None
    firmware: str | None


class ImportedLog(Result):
    """`steadiness` is how the mapping says that the other system made sure of it, if the log does not."""

    file: str
    sha256: str
    mapping: str
    steadiness: str = ""

    @property
    def statement(self) -> str:
        stated = f" Steadiness, as stated and not as logged: {self.steadiness}" if self.steadiness else ""
        return (
            f"Imported from the log {self.file} (SHA-256 {self.sha256}) with the mapping {self.mapping}. "
            f"Another system ran the bench and took the readings.{stated}"
        )


class Exclusion(Result):
    """Of one lap or a whole step, for one item or all. It ends when the step is measured again."""

    step: str
    attempt: int
    lap: int | None = None
    item: str | None = None
    reason: str


class RunConfiguration:
    """Made from `RunRecord.configuration` or `Store.configuration`, which is `stored`."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self.stored = stored

    def part(self, key: str, shape: type[T], missing: Any = None) -> T:
        """A key that only some kinds of test have. `missing` is used where the run does not have it."""
        found: T = _adapter(shape).validate_python(self.stored.get(key) or missing)  # type: ignore[arg-type]
        return found

    def plan(self, plan_type: type[PlanT]) -> PlanT:
        return plan_type.model_validate(self.stored["plan"])

    @cached_property
    def bench(self) -> BenchFile:
        return BenchFile.model_validate(self.stored["bench"])

    @cached_property
    def order(self) -> Order:
        return Order.model_validate(self.stored["plan"]["order"])

    @property
    def item_serials(self) -> list[str]:
        plan, key = self.stored["plan"], self.stored.get(ITEMS_KEY)
        groups = [plan.get(each) for each in ([key] if key else _FIRST_ITEMS_KEYS)]
        items = (item for group in groups for item in (group if isinstance(group, list) else [group]))
        return [str(item["serial"]) for item in items if isinstance(item, dict) and "serial" in item]

    @property
    def bench_path(self) -> Path:
        return Path(self.stored.get("files", {}).get("bench", "bench.toml"))

    @property
    def plan_path(self) -> Path:
        return Path(self.stored.get("files", {}).get("plan", "plan.toml"))

    @property
    def roles(self) -> dict[str, str]:
        return dict(self.stored["roles"])

    @property
    def sensors(self) -> list[str]:
        return list(self.stored["sensors"])

    @property
    def software(self) -> dict[str, str]:
        return dict(self.stored["software"])

    @cached_property
    def instruments(self) -> list[UsedInstrument]:
        return self.part("instruments", list[UsedInstrument], [])

    @cached_property
    def steps(self) -> list[Step]:
        return self.part("steps", list[Step], [])

    @cached_property
    def standards(self) -> dict[str, WorkingStandard]:
        """By their names in the bench file."""
        return self.part("standards", dict[str, WorkingStandard], {})

    @cached_property
    def feedback(self) -> Feedback | None:
        return Feedback.model_validate(stored) if (stored := self.stored.get("feedback")) else None

    @property
    def log(self) -> ImportedLog | None:
        return ImportedLog.model_validate(stored) if (stored := self.stored.get(LOG)) else None

    @property
    def script(self) -> str | None:
        return self.stored.get("script")

    @property
    def exclusions(self) -> list[Exclusion]:
        return self.part(EXCLUSIONS, list[Exclusion], [])

    @property
    def analyses_replaced(self) -> bool:
        """Whether the plan's gas is used in place of the chromatograph's analyses."""
        return bool(self.stored.get(ANALYSES_REPLACED))

    @property
    def curve_revision(self) -> int | None:
        """The last revision that could have changed the run's curves."""
        return self.stored.get(CURVE_REVISION)


def steps_by_attempt(record: RunRecord) -> dict[int, str]:
    return {event.attempt: event.data["step"] for event in record.events if event.kind == "step_started"}


class EventData(Result):
    """The data of one kind of event. Keys that a subclass does not name are ignored."""

    event: ClassVar[str]

    @classmethod
    def of(cls, record: RunRecord, step: str | None = None) -> list[Self]:
        """In the whole run, or in one finished step."""
        return [cls.model_validate(data) for data in record.notes(cls.event, step)]
