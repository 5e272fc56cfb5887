"""The next revision of one run. It is worked out without writing, so any process can do it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from acquisition import RunRecord, Store
from acquisition.plugins import find_class
from acquisition.standards.standard import WorkingStandard
from acquisition.store.runs.revisions import Evaluation
from analysis import InputError
from procedures.catalogue import PROCEDURES
from procedures.custom import CustomProcedure, load_script, script_of
from procedures.flow.setup import stored_standards
from procedures.procedure import Procedure
from procedures.reprocessing.amending import Amending, Upstream
from procedures.reprocessing.corrections import Corrections
from procedures.reprocessing.curve_shifts import curve_shifts_between, standard_shift
from procedures.reprocessing.differences import Reprocessed, lost_laps, new_warnings, shifts_between
from procedures.reprocessing.items import items_with_other_inputs
from procedures.reprocessing.newer_rules import newer_rules
from procedures.reprocessing.standards import replacements_of, standing_standards, with_todays_fits
from procedures.reprocessing.stated import differences_between
from procedures.results.configuration import CURVE_REVISION
from procedures.results.edition import EDITION_KEY
from procedures.results.run_result import RunResult
from procedures.results.search_words import links_of
from procedures.results.storage import restored_result, result_of, software, stored_form

_EVALUATING_SCRIPT = "evaluating_script"
STILL_OPEN = {
    "running": "It is still running. Let it finish, or use `gascal pause`.",
    "running when copied": "This copy holds only its beginning. Push it again when it has ended.",
    "interrupted": "Its process was killed, and its bench may not be safe. Use `gascal resume` first.",
    "reopened": "A point of it is to be repeated. Use `gascal resume` first.",
}


@dataclass(frozen=True)
class Revision:
    """`evaluation` and `standards` are what there is to store. `unchanged` is a result that stands."""

    report: Reprocessed
    unchanged: RunResult | None = None
    evaluation: Evaluation | None = None
    standards: Sequence[WorkingStandard] = ()

    @property
    def result(self) -> RunResult | None:
        """Built on demand, since the kept form passes between processes many times faster."""
        return restored_result(self.evaluation.result) if self.evaluation else self.unchanged


def _procedure_of(record: RunRecord, script: Path | None) -> type[Procedure[Any]]:
    """The script in a record is never run, as a record can come from anywhere."""
    name = record.summary.procedure
    if not name.lower().endswith(".py"):
        return find_class("procedure", name, PROCEDURES, CustomProcedure)
    if script is None:
        raise InputError(
            f"It was made by the script {name}, which must evaluate it. Name that with --script."
        )
    return load_script(script)


def _cause_of_difference(store: Store, record: RunRecord) -> str:
    if not record.revision:
        return "The run had no stored result"
    then = store.revisions(record.summary.run_id)[record.revision - 1].software
    newer = [
        f"{name} {then.get(name, 1 if name == EDITION_KEY else 'none')} → {now}"
        for name, now in software().items()
        if then.get(name) != now
    ]
    return f"Evaluated again: {', '.join(newer) or 'the same software versions, on this installation'}"


def revise(store: Store, run: str, wanted: Corrections, upstream: Upstream, *, follow: bool) -> Revision:
    """With `follow`, it takes over the corrected standards and as-found results that it rests on."""
    record = store.load(run)
    summary = record.summary
    if summary.status in STILL_OPEN or any(request.kind == "repeat" for request in record.pending):
        raise InputError(STILL_OPEN.get(summary.status, STILL_OPEN["reopened"]))
    kind, before = _procedure_of(record, wanted.script), result_of(store, summary.run_id)
    base = store.load(summary.run_id, wanted.from_revision) if wanted.from_revision else record
    amending = Amending(record, base.configuration, kind.plan_type, store)
    amending.correct(wanted, before)
    amending.follow(upstream, take=follow)
    configuration, changes = amending.configuration, amending.changes
    if issubclass(kind, CustomProcedure) and kind.source:
        configuration[_EVALUATING_SCRIPT] = kind.source
        if kind.source != record.configuration.get(_EVALUATING_SCRIPT, script_of(record)):
            changes.append("The script that evaluates it. Its text is in the record.")
    if changes and not wanted.reason.strip():
        raise InputError("A change needs its reason. Give --reason; it goes on the record and the report.")
    # This corrects a calculation and no input, so it needs no reason.
    if (refitted := with_todays_fits(configuration)) != configuration:
        configuration.update(refitted)
        changes = amending.changes

    amended = replace(record, configuration=configuration)
    after = kind.evaluate(amended)
    # As it was stored, so that a key which an older version lacked is known as such.
    then, now = store.evaluation(summary.run_id) or stored_form(before), stored_form(after)
    shifts, differences = shifts_between(then, now), differences_between(then, now)
    curve_shifts = curve_shifts_between(then, now)

    number, standing = record.revision + 1, standing_standards(record, store)
    replacements = replacements_of(
        replace(record, configuration=configuration | {CURVE_REVISION: number}), standing, wanted.override
    )
    standard_shifts = tuple(filter(None, map(standard_shift, standing, replacements)))
    curves_moved = {each.item for each in curve_shifts if each.matters}
    standards_moved = any(each.matters for each in standard_shifts)
    report = Reprocessed(
        run_id=summary.run_id,
        subject=summary.subject,
        simulated=summary.simulated,
        outcome="unchanged",
        revision=before.revision,
        verdict_before=before.verdict,
        verdict=after.verdict,
        curve_shifts=curve_shifts,
        standard_shifts=standard_shifts,
        newer_rules=newer_rules(amended, after, kind.evaluate),
        notes=(
            *amending.notes,
            *new_warnings(then, now),
            *(() if wanted.change_something else lost_laps(then, now)),
        ),
    )
    moved = differences or curves_moved or standards_moved or any(each.quantity == "value" for each in shifts)
    if not (changes or moved) and before.revision and before.verdict == after.verdict:
        return Revision(report, before)

    # A standard that is still right stays, and with it every certificate that rests on it.
    if amending.touches_the_curves or standards_moved or any(each.moves_a_point for each in shifts):
        configuration[CURVE_REVISION] = number
    else:
        configuration[CURVE_REVISION], replacements = record.configuration.get(CURVE_REVISION), []
    items = items_with_other_inputs(record.configuration, configuration, summary.procedure)
    items |= curves_moved | {each.item for each in differences}
    changes = changes or [_cause_of_difference(store, record)]
    amendment = {
        key: value
        for key, value in configuration.items()
        if key in record.amendment or value != record.configuration.get(key)
    }
    reason = wanted.reason.strip() or "Reprocessed with no changes"
    stored = (
        now,
        software(),
        amendment,
        changes,
        reason,
        links_of(configuration),
        record.revision,
    )
    used = stored_standards(configuration).values()
    news = {"outcome": "revised", "revision": number, "changes": tuple(changes), "shifts": shifts}
    news |= {"differences": differences, "changed_items": tuple(sorted(items))}
    news |= {"standards": {each.replaces: each.id for each in replacements}}
    return Revision(report.model_copy(update=news), None, Evaluation(*stored), [*used, *replacements])
