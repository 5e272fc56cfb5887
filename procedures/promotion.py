"""Making a calibrated meter or nozzle a working standard."""

from datetime import UTC, date, datetime

from acquisition import RunRecord
from acquisition.bench.feedback import Feedback
from acquisition.clock import timestamp
from acquisition.standards.standard import WorkingStandard
from acquisition.store.database.failures import interpreting
from analysis import InputError
from procedures.meter.promotion import meter_standard
from procedures.nozzle.promotion import nozzle_standard
from procedures.results.configuration import LOG
from procedures.results.dating import dated_ahead
from procedures.results.edition import with_edition


def refuse_if_dated_ahead(record: RunRecord) -> None:
    run, imported = record.summary, LOG in record.configuration
    if cause := dated_ahead(timestamp(run.ended or run.started), simulated=run.simulated, imported=imported):
        raise InputError(f"Run {run.run_id} gives no standard, as it is {cause}")


def standard_from(
    record: RunRecord, due: date, *, serial: str | None = None, per_pressure: bool = False, reason: str = ""
) -> WorkingStandard:
    """The curve keeps its sensitivity to every source that later runs can meet again."""
    run = record.summary
    if run.procedure not in ("meter", "nozzle") or run.status != "finished":
        raise InputError(
            f"Run {run.run_id} is no finished meter or nozzle calibration, so it gives no standard."
        )
    if due < (ran := datetime.fromtimestamp(run.started, UTC).date()):
        raise InputError(f"--due: {due} is before the calibration on {ran}. Check the year.")
    with interpreting(f"Run {run.run_id}"):
        if run.procedure == "meter":
            return with_edition(meter_standard(record, due, serial, per_pressure, reason))
        if per_pressure or serial not in (None, run.subject):
            raise InputError(
                f"Run {run.run_id} has one curve, of the nozzle {run.subject}. Leave out --item and "
                "--per-pressure."
            )
        return with_edition(nozzle_standard(record, due, reason))


def promotion_warnings(record: RunRecord) -> list[str]:
    """How a standard from this run differs from the run's report."""
    if not (stored := record.configuration.get("feedback")):
        return []
    return [
        f"The run's errors hold feedback {Feedback.model_validate(stored).id}, and the standard's curve does "
        "not. Keep the feedback in the bench file, so that later runs get it once."
    ]
