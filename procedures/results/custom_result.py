"""The result of a laboratory's own test."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ConfigDict, computed_field

from acquisition import RunRecord
from analysis.notices import Message
from analysis.results import Result, Verdict, worst
from procedures.results.configuration import RunConfiguration
from procedures.results.items import ItemView, PointView
from procedures.results.run_result import RunResult, common_fields


class Figure(Result):
    """One line of the report, in `unit`. Without a `value` it is missing, and cannot pass.

    `item` is the serial number of its item. `point` is N where the step "point N" measured it.
    With a `failure`, which says what is wrong with the item, it fails, and needs no value.
    """

    name: str
    value: float | None
    unit: str = ""
    expanded_uncertainty: float | None = None
    limit: float | None = None
    coverage_factor: float | None = None
    item: str = ""
    point: int | None = None
    remarks: tuple[Message, ...] = ()
    failure: Message | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict | None:
        if self.failure or self.value is None:
            return "fail" if self.failure else "incomplete"
        return None if self.limit is None else "pass" if abs(self.value) <= self.limit else "fail"

    def view(self) -> PointView:
        measured = self.point, self.value, self.expanded_uncertainty, self.verdict
        same = {key: getattr(self, key) for key in ("unit", "limit", "name", "coverage_factor")}
        return PointView(self, *measured, remarks=(*filter(None, [self.failure]), *self.remarks), **same)


class TestedItem(Result):
    serial: str
    model: str
    verdict: Verdict | None


class CustomResult(RunResult):
    """A subclass adds keys of its own. They are kept where its plug-in is not installed."""

    model_config = ConfigDict(extra="allow")
    title: str = ""
    points: tuple[Figure, ...] = ()
    tested_items: tuple[TestedItem, ...] = ()

    def items(self) -> list[ItemView]:
        """A figure that names no item belongs to each of them."""
        if not self.tested_items:
            return [ItemView(self, "", "", self.verdict, [figure.view() for figure in self.points])]
        return [
            ItemView(x, x.serial, x.model, x.verdict, [f.view() for f in _of(x.serial, self.points)])
            for x in self.tested_items
        ]


def _of(serial: str, figures: Sequence[Figure]) -> list[Figure]:
    return [figure for figure in figures if figure.item in ("", serial)]


def custom_fields(
    record: RunRecord, title: str, figures: Sequence[Figure] = (), items: Sequence[Mapping[str, Any]] = ()
) -> dict[str, Any]:
    """The fields of `CustomResult`. `items` are the plan's. Nothing passes while a step is missing."""
    configuration = RunConfiguration(record.configuration)
    complete = all(step.name in record.finished_steps for step in configuration.steps)

    def verdict(own: Sequence[Figure]) -> Verdict | None:
        judged = [each.verdict for each in own if each.verdict] + ([] if own and complete else ["incomplete"])
        return worst(judged) if judged else None

    tested = [
        TestedItem(serial=x["serial"], model=x.get("model") or "", verdict=verdict(_of(x["serial"], figures)))
        for x in items
    ]
    verdicts = [verdict(figures), *(each.verdict for each in tested)]
    common = common_fields(record, configuration.bench, configuration.order, verdicts)
    return common | {"title": title, "points": figures, "tested_items": tested}
