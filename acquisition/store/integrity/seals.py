"""Checking a run or a standard against its seals."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Table

from acquisition.store import schema
from acquisition.store.exchange.sealed_records import (
    AT_START,
    SealedRecords,
    SealedRun,
    SealedStandard,
    named,
    object_in,
)
from acquisition.store.integrity.chain import Head, empty_head, run_seal, seal_of
from acquisition.store.runs import audit
from acquisition.store.runs.register import standard_seal
from analysis import InputError

_LISTED_PER_CHAIN = 20


class Change(NamedTuple):
    """`subject` is a run's or a standard's id, or empty for the database as a whole."""

    subject: str
    table: str
    row: int | None
    problem: str

    def __str__(self) -> str:
        table, row = self.table and f"table {self.table}", "" if self.row is None else f"row {self.row}"
        return f"{', '.join(filter(None, (self.subject, table, row))) or 'The database'}: {self.problem}"


class BrokenSealError(InputError):
    """What was to be copied has been changed since it was sealed."""

    cause = ""  # the message, without what became of the copy


def refuse_changes(changes: Iterable[Change], place: str, advice: str) -> None:
    if first := next(iter(changes), None):
        fact = f"{place}: a seal is broken ({first})."
        error = BrokenSealError(f"{fact} Nothing was copied. {advice}")
        error.cause = f"{fact} {advice}"
        raise error


def _removal(first: int, last: int) -> tuple[int, str]:
    return first, "was removed" if first == last else f"was removed, as were those up to row {last}"


def _chain_problems(
    rows: Iterable[Sequence[Any]], start: Head, head: Head | None, open_ended: bool
) -> Iterator[tuple[str, int | None, str]]:
    """Each with the table at fault, where that is not the chain's own."""
    if head is None or not isinstance(head.length, int) or head.length < 0:
        yield "heads", None, "was removed" if head is None else "was edited"
        head, open_ended = None, True
    # The next row may follow either the stored seal or the right one, so one edit shows in one row.
    last, stored, right = 0, start.seal, start.seal
    at_head = {start.seal} if head and not head.length else set()
    for *values, seal in rows:
        number = values[0]
        if not isinstance(number, int) or number <= last:
            yield "", number if isinstance(number, int) else None, "was inserted or renumbered"
            continue
        computed = seal_of(stored, values)
        if computed != seal and right != stored and seal_of(right, values) == seal:
            computed = seal
        if head and number > head.length and not open_ended:
            yield "", number, "was inserted, as the chain's head says that it ends before"
            continue
        if number > last + 1:
            yield "", *_removal(last + 1, number - 1)
        elif computed != seal:
            yield "", number, "was edited"
        last, stored, right = number, str(seal), computed
        if head and number == head.length:
            at_head = {stored, right}
    if head and last < head.length:
        yield "", *_removal(last + 1, head.length)
    elif head and at_head and head.seal not in at_head:
        yield "heads", None, "does not fit the chain's last row; one of them was changed"


def chain_changes(
    subject: str,
    table: Table,
    rows: Iterable[Sequence[Any]],
    start: Head,
    head: Head | None,
    open_ended: bool = False,
) -> Iterator[Change]:
    count = 0
    for count, (other, row, problem) in enumerate(_chain_problems(rows, start, head, open_ended), 1):
        if count <= _LISTED_PER_CHAIN:
            wording = f"the head of {table.name} {problem}" if other else problem
            yield Change(subject, other or table.name, row, wording)
    if count > _LISTED_PER_CHAIN:
        yield Change(subject, table.name, None, f"has {count - _LISTED_PER_CHAIN} more changes")


class _Claims:
    """What a run's audit trail and evaluations say of its other rows."""

    def __init__(self) -> None:
        self.columns = dict(AT_START)
        self.seals: dict[str, dict[Any, list[tuple[Any, str]]]] = {table.name: {} for table in schema.CHAINS}

    def _claim(self, table: str, head: Any, by: str) -> None:
        if table in self.seals and isinstance(head, list) and len(head) == 2 and isinstance(head[0], int):
            self.seals[table].setdefault(head[0], []).append((head[1], by))

    def note_entry(self, row: dict[str, Any]) -> None:
        details = object_in(row["details"])
        if row["action"] == audit.RESUMED:
            self.columns = dict(AT_START)
        elif row["action"] == audit.ENDED:
            self.columns |= {name: details.get(name) for name in ("status", "ended")}
        elif row["action"] == audit.EVALUATED:
            self.columns |= {name: details.get(name) for name in ("verdict", "revision")}
            head = [details.get("revision"), details.get("digest")]
            self._claim(schema.evaluations.name, head, "the audit trail")

    def note_evaluation(self, row: dict[str, Any]) -> None:
        for table, head in object_in(row["covers"]).items():
            self._claim(table, head, f"revision {row['number']}")


def _table_changes(
    records: SealedRecords, run: SealedRun, table: Table, start: Head, claims: _Claims
) -> Iterator[Change]:
    """Also finds a chain that was sealed anew, as long as whatever cites it was not."""
    cited, seals, intact = dict(claims.seals[table.name]), {0: start.seal}, True
    note = {"audit": claims.note_entry, "evaluations": claims.note_evaluation}.get(table.name)

    def watch(row: Sequence[Any]) -> Sequence[Any]:
        if row[0] in cited:
            seals[row[0]] = row[-1]
        if note:
            note(named(table, row))
        return row

    rows, open_ended = map(watch, records.rows(run, table)), table is schema.readings and run.unfinished
    for change in chain_changes(run.id, table, rows, start, run.heads.get(table.name), open_ended):
        intact = False
        yield change
    if not intact and note:
        # What a changed chain says of the others counts for nothing.
        claims.seals = {name: {} for name in claims.seals}
        claims.columns = {} if table is schema.audit else claims.columns
    for number, citations in cited.items() if intact else ():
        if by := next((by for seal, by in citations if seal != seals.get(number)), None):
            yield Change(
                run.id, table.name, number, f"is not what {by} sealed; it or an earlier row was changed"
            )
            break


def run_changes(records: SealedRecords, run: SealedRun, first_seal: Any = None) -> Iterator[Change]:
    """Reads each row once. `first_seal` is the run's seal as its database's audit trail has it."""
    right, claims = run_seal(records.header(run)), _Claims()
    seal = right if right == first_seal else str(run.row["seal"])
    if right != run.row["seal"] or first_seal not in (None, right):
        yield Change(run.id, "runs", run.key or None, "was edited")
    citing = (schema.audit, schema.evaluations)
    for table in (*citing, *(each for each in schema.CHAINS if each not in citing)):
        yield from _table_changes(records, run, table, empty_head(seal, table), claims)
    for name, value in claims.columns.items():
        if run.row[name] != value:
            problem = f"{name} is {run.row[name]!r}, but the audit trail says {value!r}"
            yield Change(run.id, "runs", run.key or None, problem)


def standard_changes(standard: SealedStandard) -> Iterator[Change]:
    if standard.seal is None:
        yield Change(standard.id, "standards", None, "was inserted, as the audit trail does not have it")
    elif standard_seal(standard.row) != standard.seal:
        yield Change(standard.id, "standards", None, "was edited")
