"""The push that follows a run. If it fails, the run's own outcome does not change."""

import os
import threading
from typing import NamedTuple

from acquisition import Store
from acquisition.store.database.locations import Location, name_of
from acquisition.store.exchange.archive import open_archive, push
from acquisition.store.exchange.transfer import Transfer
from analysis import InputError, StoppedError
from procedures import RunResult

PATIENCE_S = 30.0
_LATER = "The run is kept on this computer. `gascal push` or the next run sends it."


class Pushed(NamedTuple):
    """`messages` are for the operator."""

    archived: bool
    messages: tuple[str, ...]


def left_safe(result: RunResult) -> bool:
    """Whether every instrument confirmed its safe state."""
    return not any(step.failed for step in result.safe_state)


def _failed(cause: str) -> Pushed:
    return Pushed(False, (f"Warning: the push to the archive did not finish. {cause} {_LATER}",))


def _outcome(done: Transfer, run_id: str, archive: Location) -> Pushed:
    archived = not any(each.id == run_id and each.outcome == "conflict" for each in done.runs)
    others = sum(each.id != run_id and each.outcome in ("added", "extended") for each in done.runs)
    more = f", with {others} more that it lacked" if others else ""
    messages = [f"Run {run_id} is in the archive {name_of(archive)}{more}."] if archived else []
    conflicts = [each for each in (*done.runs, *done.standards) if each.outcome == "conflict"]
    messages += [f"Warning: {each.note}" for each in conflicts if each.id == run_id]
    if count := sum(each.id != run_id for each in conflicts):
        messages.append(f"Warning: {count} of the other records cannot be archived. `gascal push` says why.")
    return Pushed(archived, tuple(messages))


def _push(database: Location, run_id: str, archive: Location, given_up: threading.Event) -> Pushed:
    def watch(done: int, total: int) -> None:
        if given_up.is_set():
            raise StoppedError("It was given up.")

    try:
        with Store(database, create=False) as store, open_archive(archive, create=True) as target:
            return _outcome(push(store, target, first=run_id, watch=watch), run_id, archive)
    except (InputError, StoppedError) as error:
        return _failed(str(error))
    except Exception as error:  # its text might hold the password
        return _failed(f"Internal error: {type(error).__name__}.")


def push_after_run(database: Location, result: RunResult, archive: Location | None = None) -> Pushed | None:
    """Push a run that has ended, and whatever else the archive lacks. Never raises, and waits 30 s at most.

    `archive` is by default GASCAL_ARCHIVE. None is returned where there is neither.
    """
    archive = archive or os.environ.get("GASCAL_ARCHIVE", "").strip()
    if not archive:
        return None
    if not left_safe(result):
        return Pushed(False, (f"Warning: nothing is pushed, as the bench is not confirmed safe. {_LATER}",))
    outcome, given_up = list[Pushed](), threading.Event()
    # A dead drive or name server blocks in the operating system, where only a thread can be left behind.
    worker = threading.Thread(
        target=lambda: outcome.append(_push(database, result.run_id, archive, given_up)), daemon=True
    )
    try:
        worker.start()
        worker.join(PATIENCE_S)
    except KeyboardInterrupt:
        return _failed("Ctrl-C was pressed.")
    finally:
        given_up.set()
    return outcome[0] if outcome else _failed(f"It took more than {PATIENCE_S:g} s.")
