"""Whether an item was calibrated as found or as left. gascal cannot see that, so somebody must say it."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from acquisition import RunSummary, Store
from acquisition.store.runs.links import Search
from analysis import InputError
from procedures.catalogue import procedure_class
from procedures.plan import ItemState
from procedures.results.run_result import RunResult

RECENT_DAYS = 30
_DAY = 86400


def stated_state(result: RunResult, serial: str) -> ItemState | None:
    """What the plan has said. Naming an item's as-found run says that this one is as left."""
    adjusted = any(item.serial == serial and item.as_found_run for item in result.items())
    return "as left" if adjusted else result.order.state


def earlier_run(store: Store, serial: str, run: RunSummary) -> RunSummary | None:
    """The item's last run in the days before this one, which need not be stored yet."""
    since = run.started - RECENT_DAYS * _DAY
    first, last = (datetime.fromtimestamp(max(time, 0), UTC).date() for time in (since, run.started))
    found = store.runs(search=Search(serial=serial, procedure=run.procedure, since=first, until=last))
    ids = [each.run_id for each in found]
    # Of runs that began in the same second, only the store's order tells which came first.
    older = found[ids.index(run.run_id) + 1 :] if run.run_id in ids else found
    return next(
        (x for x in older if x.simulated == run.simulated and since <= x.started <= run.started), None
    )


def adjustment_doubt(serial: str, earlier: RunSummary, state: ItemState | None) -> str:
    day = datetime.fromtimestamp(earlier.started, UTC).date()
    doubt = f"{serial} was also tested on {day}, in run {earlier.run_id}, and may have been adjusted since."
    return doubt + ' Yet this run is said to be "as found".' * bool(state)


def adjustment_doubts(store: Store | None, plan: Mapping[str, Any], run: RunSummary) -> Iterator[str]:
    """For each item of a plan, in its stored form, that has a recent run and is not said to be as left."""
    state = plan["order"].get("state")
    if store is None or state == "as left":
        return
    try:
        items = procedure_class(run.procedure).plan_type.stored_items(plan)
    except InputError:  # a script, which is never run for this
        return
    for item in items:
        if not item.get("as_found") and (earlier := earlier_run(store, item["serial"], run)):
            yield adjustment_doubt(item["serial"], earlier, state)


def plan_reminders(store: Store | None, plan: Mapping[str, Any], run: RunSummary) -> list[str]:
    """For whoever starts or imports a run."""
    fix = "If it was adjusted, name that run for the certificate, with --as-found."
    unless = ' If not, write state = "as found" in the plan\'s [order].' * (not plan["order"].get("state"))
    return [f"{doubt} {fix}{unless}" for doubt in adjustment_doubts(store, plan, run)]
