"""Each item's own verdict. A run's is only the worst of them.

They stand in the run's result, which is large. So that is read only where the run's verdict leaves a doubt.
"""

import json
from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import Connection, func, select

from acquisition.store import schema
from acquisition.store.database.engine import in_parts
from acquisition.store.database.failures import interpreting
from acquisition.store.records import RunSummary
from acquisition.store.runs.links import SERIAL, search_word

# By serial number, in the plan's order.
ItemVerdicts = dict[str, str | None]
# Where the result of each procedure lists its items. A laboratory's own procedure judges only the whole.
_LISTS = {"vcd": "devices", "meter": "meters", "nozzle": None}
_runs, _links, _evaluations = schema.runs.c, schema.links.c, schema.evaluations.c
_STANDING = (_evaluations.run == _runs.number) & (_evaluations.number == _runs.revision)


def _serials(connection: Connection, runs: Sequence[RunSummary]) -> dict[str, list[str]]:
    """The subject joins them with commas, and the search words show where a serial has one of its own."""
    words = defaultdict(set)
    for ids in in_parts([run.run_id for run in runs if ", " in run.subject]):
        query = select(_runs.id, _links.kind, _links.target).where(
            _links.run == _runs.number, _runs.id.in_(ids)
        )
        for run_id, kind, word in connection.execute(query):
            if kind == SERIAL:  # in the query, this would make SQLite read the words of all runs
                words[run_id].add(word)
    found: dict[str, list[str]] = {}
    for run in runs:
        serials, pieces = found.setdefault(run.run_id, []), []
        for piece in run.subject.split(", "):
            pieces.append(piece)
            if search_word(serial := ", ".join(pieces)) in words.get(run.run_id, ()):
                serials.append(serial)
                pieces = []
        serials += [", ".join(pieces)] if pieces else []
    return found


def _stored(connection: Connection, run: RunSummary, count: int) -> list[str | None]:
    key = _LISTS[run.procedure]
    # SQLite picks them out several times faster. PostgreSQL's JSON refuses some texts that a result may hold.
    picks = connection.dialect.name == "sqlite"
    paths = (f"$.{key}[{index}].verdict" for index in range(count))
    wanted = func.json_extract(_evaluations.result, *paths) if picks else _evaluations.result
    text = connection.execute(select(wanted).where(_STANDING, _runs.id == run.run_id)).scalar()
    if text is None:  # it has been resumed meanwhile
        return [None] * count
    with interpreting(f"Run {run.run_id}"):
        return list(json.loads(text)) if picks else [item["verdict"] for item in json.loads(text)[key]]


def item_verdicts(connection: Connection, runs: Sequence[RunSummary]) -> dict[str, ItemVerdicts]:
    serials = _serials(connection, [run for run in runs if run.procedure in _LISTS])
    found = {}
    for run in runs:
        own = serials.get(run.run_id, [])
        verdicts = [run.verdict] * len(own)
        if len(own) > 1 and run.verdict not in (None, "pass"):
            verdicts = _stored(connection, run, len(own))
            if run.status != "finished":  # as its run, it can then only fail
                verdicts = [each if each == "fail" else "incomplete" for each in verdicts]
        found[run.run_id] = dict(zip(own, verdicts, strict=True))
    return found


def verdicts_of(serial: str, run: RunSummary, items: ItemVerdicts) -> list[str | None]:
    """The run's own, where its items have none."""
    word = search_word(serial)
    return [verdict for each, verdict in items.items() if search_word(each) == word] or [run.verdict]
