"""Making a calibrated meter or nozzle a working standard."""

from datetime import UTC, date, datetime

from acquisition import RunRecord
from acquisition.clock import timestamp
from acquisition.standards.standard import WorkingStandard
from acquisition.store.database.failures import interpreting
from analysis import InputError
from procedures.catalogue import procedure_class
from procedures.results.configuration import RunConfiguration
from procedures.results.dating import dated_ahead
from procedures.results.edition import with_edition


def refuse_if_dated_ahead(record: RunRecord) -> None:
    run, imported = record.summary, bool(RunConfiguration(record.configuration).log)
    if cause := dated_ahead(timestamp(run.ended or run.started), simulated=run.simulated, imported=imported):
        raise InputError(f"Run {run.run_id} gives no standard, as it is {cause}")


def standard_from(
    record: RunRecord, due: date, *, serial: str | None = None, per_pressure: bool = False, reason: str = ""
) -> WorkingStandard:
    """The curve keeps its sensitivity to every source that later runs can meet again."""
    run = record.summary
    if due < (ran := datetime.fromtimestamp(run.started, UTC).date()):
        raise InputError(f"--due: {due} is before the calibration on {ran}. Check the year.")
    standard = None
    if run.status == "finished" and not RunConfiguration(record.configuration).script:
        with interpreting(f"Run {run.run_id}"):
            kind = procedure_class(run.procedure)
            standard = kind.working_standard(record, due, serial, per_pressure, reason)
    if standard is None:
        raise InputError(
            f"Run {run.run_id} is no finished meter or nozzle calibration, so it gives no standard."
        )
    return with_edition(standard)


def promotion_warnings(record: RunRecord) -> list[str]:
    """How a standard from this run differs from the run's report."""
    if not (feedback := RunConfiguration(record.configuration).feedback):
        return []
    return [
        f"The run's errors hold feedback {feedback.id}, and the standard's curve does "
        "not. Keep the feedback in the bench file, so that later runs get it once."
    ]
