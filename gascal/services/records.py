"""Showing, promoting and importing stored runs. `gascal show` imports this, so it loads no evaluation."""

from datetime import date
from pathlib import Path
from typing import Any

from acquisition import Store
from acquisition.clock import timestamp
from acquisition.standards.standard import WorkingStandard
from acquisition.store.exchange import bundles
from acquisition.store.exchange.bundle_reader import open_bundle
from acquisition.store.exchange.transfer import Transfer
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from analysis.exceptions import refuse
from procedures import RunResult, result_of


def shown_run(store: Store, run: str, revision: int | None) -> tuple[RunResult, list[str]]:
    """The result, and the ids of the runs that were made after an adjustment (as left)."""
    result = result_of(store, run, revision)
    return result, store.register.runs_linked_to(AS_FOUND, [result.run_id])


def listed_row(row: Any) -> dict[str, Any]:
    """An audit entry or a request, as JSON."""
    return {**row._asdict(), "time": timestamp(row.time)}


def promote_standard(
    store: Store,
    run: str,
    due: date,
    *,
    item: str | None = None,
    per_pressure: bool = False,
    override: str = "",
) -> WorkingStandard:
    """As `gascal standards promote`. `item` is a serial number, where the run has several meters."""
    from procedures.promotion import refuse_if_dated_ahead, standard_from
    from procedures.reprocessing.old_results import old_result_obstacles

    record = store.load(run)
    refuse_if_dated_ahead(record)
    standard = standard_from(record, due, serial=item, per_pressure=per_pressure, reason=override)
    refuse(old_result_obstacles(store, result_of(store, record.summary.run_id), standard.serial))
    if not store.register.add(standard):
        raise InputError(f"{standard.id} is a standard already. Another --due would supersede it.")
    return standard


def import_bundle(store: Store, path: Path | str, *, dry_run: bool = False) -> Transfer:
    """As `gascal import`. The whole bundle is checked first, and a second import changes nothing."""
    from gascal.services.bundle_contents import refuse_unreadable

    with open_bundle(Path(path)) as bundle:
        refuse_unreadable(bundle)
        return bundles.add_bundle(bundle, store, dry_run=dry_run)
