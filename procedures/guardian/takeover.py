"""What the guardian does with a bench whose runner is gone: the safe state, and then the record."""

import time
from collections.abc import Sequence
from contextlib import suppress

from acquisition import RunningClock
from acquisition.bench.bench import restore_bench
from acquisition.findings import event_data
from acquisition.instruments.safety import SafeStep, make_safe
from acquisition.instruments.station import Station
from acquisition.operator.dialogue import Nobody
from acquisition.operator.operator import Operator
from analysis import InputError, StoppedError
from procedures.guardian.protocol import Briefing

_ATTEMPTS = 2
# A port or a gateway may need a moment to notice that its last user is gone.
_FIRST_PAUSE_S, _PAUSE_S = 0.2, 5.0


def prepared_station(briefing: Briefing) -> Station:
    """With its drivers loaded, and no connection open."""
    bench = restore_bench(briefing.bench, briefing.bench_path, {})
    clock, operator = RunningClock(briefing.speed), Operator(Nobody())
    station = Station(
        bench, briefing.roles, clock, operator, briefing.connections, locked=False, use="guardian"
    )
    station.state.name_run(briefing.run_id)
    for name, identity in briefing.identities.items():
        station.add(name, identity)
    return station


def secure(station: Station) -> list[SafeStep]:
    for pause in (_FIRST_PAUSE_S, *[_PAUSE_S / station.clock.speed] * (_ATTEMPTS - 1)):
        time.sleep(pause)
        steps = make_safe(station)
        if not any(step.failed for step in steps):
            break
    return steps


def record(briefing: Briefing, reason: str, noticed: float, steps: Sequence[SafeStep]) -> None:
    """The run stays interrupted. If the database fails, the bench's own state still tells."""
    from acquisition import Store  # late, which keeps the waiting guardian small

    with (
        suppress(InputError, StoppedError),
        Store(briefing.database, create=False, user=briefing.user) as store,
        store.reopen_run(briefing.run_id) as log,
    ):
        stopped = event_data("reason", reason) | {"status": "interrupted"}
        # A simulated bench's clock runs ahead.
        log.add_event(max(noticed, log.last_time), 0, "stopped", stopped)
        made_safe = {"steps": [step.model_dump() for step in steps], "by": "guardian"}
        log.add_event(max(time.time(), log.last_time), 0, "safe_state", made_safe)
