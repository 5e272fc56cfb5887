"""The departures from the method that one item's certificate states.

Each item of a run may be another customer's, so nothing that is about another item is printed.
"""

from collections.abc import Iterable, Iterator, Sequence

from analysis.notices import Notice, as_notice, notice
from gascal.documents import formatting
from procedures.results.items import ItemView
from procedures.results.legacy_text import completed, named_items, recognised, rejected_results
from procedures.results.run_result import RunResult, notices_of

# The parameters that may hold any text, and those that may hold the serial number of an item.
_FREE = {"reason", "cause", "why", "warning", "finding", "problem", "remark", "item"}
_SERIALS = {"meter", "stated", "reported"}


def items_in(text: Notice, serials: Sequence[str]) -> set[str | None]:
    """The items that a text is about. Only free text is searched, as a figure can look like a serial."""
    said = recognised(text)
    if not said.code:
        return {said.item, *named_items(said.statement, serials)}
    found = {said.item}
    for key, value in said.params.items():
        if isinstance(value, Notice) or (key in _FREE and (said is not text or str(value) in said.statement)):
            found |= items_in(as_notice(value or ""), serials)
        elif key in _SERIALS and value in serials and not said.item:
            found.add(value)
    return found


class _Departures:
    def __init__(self, run: RunResult, serial: str) -> None:
        self.run, self.serial = run, serial
        self.serials = [item.serial for item in run.items()]
        self.own = notices_of(run, serial)
        self._known = {str(each): each for each in (*run.notices, *self.own)}

    def statement(self, text: str) -> str:
        """Any text of the result, as this item's customer may read it."""
        said = self._known.get(text) or completed(as_notice(text), self.serials)
        others = items_in(said, self.serials) - {None, self.serial}
        return notice("departure.withheld") if others else said.statement

    def overrides(self) -> Iterator[str]:
        """One reason is typed for all that a check has found, so it may speak of another item."""
        shared = {each.reason for each in self.run.overrides if each.finding not in self.own}
        for each in self.run.overrides:
            if each.finding in self.own:
                reason = (
                    notice("departure.withheld") if each.reason in shared else self.statement(each.reason)
                )
                yield notice("departure.override", finding=self.statement(each.finding), reason=reason)

    def of_the_run(self) -> Iterator[str]:
        run = self.run
        if run.status != "finished":
            yield notice("departure.unfinished", status=run.status)
        if run.log:
            yield run.log.statement
        yield from self.overrides()
        for each in run.interventions:
            why = self.statement(each.reason).removesuffix(".")
            done = notice(f"departure.{each.kind}", step=each.step.capitalize(), reason=why)
            # A part with no item gives the verdict of the whole run, which would show another item's.
            parts = rejected_results(each.replaces, self.serials)
            results = "; ".join(text for item, text in parts if item == self.serial or len(self.serials) == 1)
            yield notice("departure.rejected", done=done, results=results) if results else done
        for stop in run.interruptions:
            since, resumed = formatting.when(stop.since), formatting.when(stop.resumed)
            stopped = notice("departure.stop", status=stop.status, since=since, resumed=resumed)
            yield f"{stopped} {self.statement(stop.reason)}".strip()
        for incident in run.incidents:
            if incident.kind == "failed attempt":
                yield notice("departure.failed_attempt", attempt=self.statement(incident.text))
        yield from (self.statement(each) for each in run.warnings if each in self.own)
        for revision in run.revisions[1:]:
            if revision.changes:
                reason = self.statement(revision.reason)
                yield notice(
                    "departure.revision", day=revision.time[:10], number=revision.number, reason=reason
                )

    def of_the_item(self, item: ItemView) -> Iterator[str]:
        for point in item.points:
            for remark in filter(None, map(self.statement, point.remarks)):
                yield notice("departure.remark", point=point.number or point.name, remark=remark)
        for lap in item.laps:
            if lap.invalid:
                yield notice(
                    "departure.lap", point=lap.point, lap=lap.number, cause=self.statement(lap.invalid)
                )
        yield from map(self.statement, item.warnings)


def departures_of(run: RunResult, item: ItemView, further: Iterable[str] = ()) -> list[str]:
    """`further` are those that only the kind of test knows."""
    own = _Departures(run, item.serial)
    found = (*own.of_the_run(), *own.of_the_item(item), *map(own.statement, further))
    return list(dict.fromkeys(filter(None, found)))
