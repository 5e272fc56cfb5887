"""Comparing a run or a standard that is to be copied with what the target holds."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import zip_longest
from typing import Any, Literal

from sqlalchemy import Table, select

from acquisition.command_line import command_line
from acquisition.store import schema
from acquisition.store.exchange.sealed_records import (
    DatabaseRecords,
    SealedRecords,
    SealedRun,
    SealedStandard,
    named,
    object_in,
)
from acquisition.store.integrity.chain import Head
from acquisition.store.runs.certificates import ISSUED

Outcome = Literal["added", "extended", "unchanged", "conflict"]
_KEPT = "Neither copy was changed."


@dataclass(frozen=True)
class Copied:
    """What became of a run or a standard. `note` is a sentence for the user; a conflict always has one.

    An unchanged run is `behind` if the target holds more of it than the source.
    """

    id: str
    outcome: Outcome
    note: str = ""
    behind: bool = False


def _holds(records: SealedRecords, run: SealedRun, table: Table, head: Head) -> bool:
    if not head.length:
        return True
    row = next(records.rows(run, table, head.length - 1), None)
    return row is not None and (row[0], row[-1]) == head


def _action(row: Any) -> str:
    if row is None:
        return "it took more readings"
    entry = named(schema.audit, row)
    when = f"{datetime.fromtimestamp(entry['time'], UTC):%Y-%m-%d %H:%M} UTC"
    why = f" ({entry['reason']})" if entry["reason"] else ""
    return f"'{entry['action']}' by {entry['user']} on {entry['computer']} at {when}{why}"


def _first_difference(
    source: SealedRecords, ours: SealedRun, target: SealedRecords, theirs: SealedRun
) -> str:
    pairs = zip_longest(list(source.rows(ours, schema.audit)), list(target.rows(theirs, schema.audit)))
    here, there = next(((a, b) for a, b in pairs if not (a and b and a[-1] == b[-1])), (None, None))
    return (
        f"Run {ours.id} went on differently in the two places. In the source: {_action(here)}. In the "
        f"target: {_action(there)}. {_KEPT} Compare them with `gascal audit {ours.id}`, repeat in the target "
        "what should be valid, and keep the source's version in a bundle."
    )


def _valid_numbers(records: SealedRecords, run: SealedRun) -> set[str]:
    """Those of its certificates that no amendment has replaced."""
    entries = (named(schema.audit, row) for row in records.rows(run, schema.audit))
    amended = [object_in(each["details"]).get("amends") for each in entries if each["action"] == ISSUED]
    numbers = (named(schema.certificates, row)["id"] for row in records.rows(run, schema.certificates))
    return {number for number in numbers if number not in amended}


def taken_number(source: SealedRecords, run: SealedRun, target: DatabaseRecords) -> str:
    """Why the run cannot be copied, if a valid certificate of another run has one of its numbers."""
    if not run.heads[schema.certificates.name].length:
        return ""
    theirs, runs = schema.certificates.c, schema.runs.c
    query = select(theirs.id, runs.id).join(schema.runs, runs.number == theirs.run)
    query = query.where(theirs.id.in_(_valid_numbers(source, run)), runs.id != run.id)
    for number, other in target.connection.execute(query).all():
        if number in _valid_numbers(target, target.runs([other])[other]):
            amend = command_line("certificate", "amend", number, "--number", "NEW")
            return (
                f"Run {run.id} has certificate {number}, but in the target that number belongs to run "
                f"{other}. {_KEPT} Replace one of the two with `{amend}`, and copy again. "
                "Give each database that issues certificates its own numbers."
            )
    return ""


def compare_run(
    source: SealedRecords, ours: SealedRun, target: DatabaseRecords, theirs: SealedRun | None
) -> Copied:
    """What a copy would do."""
    if theirs:
        if theirs.row["seal"] != ours.row["seal"]:
            problem = f"The target holds another run named {ours.id}. {_KEPT} Run `gascal verify` on both."
            return Copied(ours.id, "conflict", problem)
        if not theirs.has_its_heads:
            problem = (
                f"Run {ours.id} was changed from outside in the target. {_KEPT} Run `gascal verify` there."
            )
            return Copied(ours.id, "conflict", problem)
        ends = {table: (source.end(ours, table), target.end(theirs, table)) for table in schema.CHAINS}
        differing = {table: pair for table, pair in ends.items() if pair[0] != pair[1]}
        if not differing:
            return Copied(ours.id, "unchanged")
        if all(_holds(target, theirs, table, here) for table, (here, _) in differing.items()):
            return Copied(
                ours.id, "unchanged", f"The target holds a later state of run {ours.id}.", behind=True
            )
        if not all(_holds(source, ours, table, there) for table, (_, there) in differing.items()):
            return Copied(ours.id, "conflict", _first_difference(source, ours, target, theirs))
    if problem := taken_number(source, ours, target):
        return Copied(ours.id, "conflict", problem)
    note = f"Run {ours.id} has not ended. The copy has no result until the rest is copied."
    return Copied(ours.id, "extended" if theirs else "added", note if ours.unfinished else "")


def _alike(ours: Any, theirs: Any) -> bool:
    """Two computers that work out the same standard may differ in the last digits."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_alike(ours[k], theirs[k]) for k in ours if k != "reason")
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(_alike, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-15)
    return bool(ours == theirs)


def compare_standard(ours: SealedStandard, theirs: SealedStandard | None, conflicts: set[str]) -> Copied:
    """`conflicts` are the runs that stay behind. A curve from one of them must not serve in the target."""
    if theirs is None:
        if (run_id := ours.data.get("run_id")) in conflicts:
            return Copied(ours.id, "conflict", f"Standard {ours.id} stays behind with its run {run_id}.")
        return Copied(ours.id, "added")
    if ours.row["data"] == theirs.row["data"] or _alike(ours.data, theirs.data):
        return Copied(ours.id, "unchanged")
    problem = (
        f"The target holds another standard named {ours.id}. {_KEPT} Each run keeps the version that it "
        "used. Compare them with `gascal standards show`."
    )
    return Copied(ours.id, "conflict", problem)
