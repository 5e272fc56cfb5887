"""Each item's own verdict. A run's is only the worst of them.

They are in the run's result, which is large. So that is read only where the run's own row leaves a doubt.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence

from sqlalchemy import Connection, func, select

from acquisition.store import schema
from acquisition.store.database.engine import in_parts
from acquisition.store.database.failures import interpreting
from acquisition.store.records import RunSummary
from acquisition.store.runs.links import SERIAL, search_word

# By serial number, in the plan's order.
ItemVerdicts = dict[str, str | None]
# The key under which a stored result lists pairs of serial number and verdict.
ITEM_VERDICTS = "item_verdicts"
# Results from before that key had several items only in these procedures, and listed them under these keys.
_OLD_LISTS = {"vcd": "devices", "meter": "meters"}
_runs, _links, _evaluations = schema.runs.c, schema.links.c, schema.evaluations.c
_CURRENT = (_evaluations.run == _runs.number) & (_evaluations.number == _runs.revision)


def _serial_words(connection: Connection, runs: Sequence[RunSummary]) -> dict[str, set[str]]:
    words = defaultdict(set)
    is_serial = _links.kind + "" == SERIAL  # with the bare column, SQLite would read the words of all runs
    query = select(_runs.id, _links.target).where(_links.run == _runs.number, is_serial)
    for ids in in_parts([run.run_id for run in runs]):
        for run_id, word in connection.execute(query.where(_runs.id.in_(ids))).all():
            words[run_id].add(word)
    return words


def _serials_in(subject: str, words: Collection[str]) -> list[str]:
    """Empty unless the subject joins them with commas. The words show where a serial has one of its own."""
    serials, pieces = [], []
    for piece in subject.split(", "):
        pieces.append(piece)
        if search_word(serial := ", ".join(pieces)) in words:
            serials.append(serial)
            pieces = []
    return [] if pieces else serials


def _stored(connection: Connection, run: RunSummary) -> ItemVerdicts:
    old_key, paths = _OLD_LISTS.get(run.procedure, ""), [f"$.{ITEM_VERDICTS}"]
    for index in range(run.subject.count(", ") + 1):
        paths += [f'$."{old_key}"[{index}].{key}' for key in ("serial", "verdict")]
    # SQLite picks them out several times faster. PostgreSQL's JSON refuses some texts that a result may hold.
    picks = connection.dialect.name == "sqlite"
    wanted = func.json_extract(_evaluations.result, *paths) if picks else _evaluations.result
    text = connection.execute(select(wanted).where(_CURRENT, _runs.id == run.run_id)).scalar()
    if text is None:  # it has been resumed meanwhile
        return {}
    with interpreting(f"Run {run.run_id}"):
        found = json.loads(text)
        if picks:
            pairs = found[0] or zip(found[1::2], found[2::2], strict=True)
        else:
            pairs = found.get(ITEM_VERDICTS) or [(x["serial"], x["verdict"]) for x in found.get(old_key, ())]
        return {serial: verdict for serial, verdict in pairs if serial is not None}


def _of_run(connection: Connection, run: RunSummary, words: Collection[str]) -> ItemVerdicts:
    serials = _serials_in(run.subject, words)
    if not words or len(serials) == 1 or (serials and run.verdict in (None, "pass")):
        return dict.fromkeys(serials, run.verdict)
    found = _stored(connection, run) or dict.fromkeys(serials)
    if run.status == "finished" and run.verdict is not None:
        return found
    # Like its run, an item can then only fail.
    return {serial: run.verdict and (x if x == "fail" else "incomplete") for serial, x in found.items()}


def item_verdicts(connection: Connection, runs: Sequence[RunSummary]) -> dict[str, ItemVerdicts]:
    words = _serial_words(connection, runs)
    return {run.run_id: _of_run(connection, run, words[run.run_id]) for run in runs}


def verdicts_of(serial: str, run: RunSummary, items: ItemVerdicts) -> list[str | None]:
    """The run's own, where its items have none."""
    word = search_word(serial)
    return [verdict for each, verdict in items.items() if search_word(each) == word] or [run.verdict]
