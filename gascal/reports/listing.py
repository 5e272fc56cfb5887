"""The list of runs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from acquisition import RunSummary, Store
from acquisition.clock import timestamp
from acquisition.store.runs.item_verdicts import ItemVerdicts
from gascal.documents.document import MISSING, Document, Grid, list_document

if TYPE_CHECKING:
    from acquisition.store.exchange.transfer import Transfer


def listed_items(verdicts: ItemVerdicts) -> list[dict[str, str | None]]:
    return [{"serial": serial, "verdict": verdict} for serial, verdict in verdicts.items()]


def listed_runs(store: Store, runs: Sequence[RunSummary]) -> list[dict[str, Any]]:
    items = store.item_verdicts(runs)
    listed = []
    for run in runs:
        times = {"started": timestamp(run.started), "ended": run.ended and timestamp(run.ended)}
        listed.append(run._asdict() | times | {"items": listed_items(items[run.run_id])})
    return listed


def runs_document(listed: Sequence[Mapping[str, Any]]) -> Document:
    """From `listed_runs`. Each item has a row, with its own verdict."""
    rows = []
    for run in listed:
        name, test, status = run["run_id"], run["procedure"], run["status"]
        for item in run["items"] or [{"serial": run["subject"], "verdict": run["verdict"]}]:
            verdict = (item["verdict"] or MISSING).upper()
            rows.append((name, test, item["serial"], status, verdict, "SIMULATED" * run["simulated"]))
    grid = Grid(("Run", "Test", "Item", "Status", "Verdict", ""), rows, "llwlll")
    return list_document("Runs", grid)


def listed_transfer(done: "Transfer") -> dict[str, Any]:
    """The same keys for an import, a push and a pull."""
    runs = [{"run_id": e.id, "outcome": e.outcome, "note": e.note, "behind": e.behind} for e in done.runs]
    standards = [{"id": each.id, "outcome": each.outcome, "note": each.note} for each in done.standards]
    return {"runs": runs, "standards": standards, "problems": done.conflicts}
