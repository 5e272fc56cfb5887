"""The next revision of one run. It is worked out without writing, so any process can do it."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from acquisition import RunRecord, Store
from acquisition.standards.standard import WorkingStandard
from acquisition.store.runs.revisions import Evaluation
from analysis import InputError
from analysis.exceptions import refuse
from procedures.catalogue import plugin_problems, procedure_class, restored_result
from procedures.custom import CustomProcedure, load_script, script_of
from procedures.procedure import Procedure
from procedures.reprocessing.amending import changes_in, correct, touches_the_curves
from procedures.reprocessing.corrections import Corrections
from procedures.reprocessing.curve_shifts import curve_shifts_between, standard_shift
from procedures.reprocessing.defaults import Draft, Upstream, reprocessing_of
from procedures.reprocessing.differences import Reprocessed, lost_laps, new_warnings, shifts_between
from procedures.reprocessing.items import items_with_other_inputs
from procedures.reprocessing.standards import current_standards, replacements_of, todays_fits
from procedures.results.amendments import why_excluded
from procedures.results.configuration import CURVE_REVISION
from procedures.results.edition import EDITION_KEY
from procedures.results.run_result import RunResult
from procedures.results.storage import links_of, result_of, software, stored_form

_EVALUATING_SCRIPT = "evaluating_script"
NEEDS_REASON = "A change needs its reason. Give --reason; it goes on the record and the report."
STILL_OPEN = {
    "running": "It is still running. Let it finish, or use `gascal pause`.",
    "running when copied": "This copy holds only its beginning. Push it again when it has ended.",
    "interrupted": "Its process was killed, and its bench may not be safe. Use `gascal resume` first.",
    "reopened": "A point of it is to be repeated. Use `gascal resume` first.",
}


@dataclass(frozen=True)
class Revision:
    """`evaluation` and `standards` are what there is to store. `unchanged` is a result that stays valid."""

    report: Reprocessed
    unchanged: RunResult | None = None
    evaluation: Evaluation | None = None
    standards: Sequence[WorkingStandard] = ()

    @property
    def result(self) -> RunResult | None:
        """Built on demand, since the stored form passes between processes many times faster."""
        return restored_result(self.evaluation.result) if self.evaluation else self.unchanged


def _procedure_of(record: RunRecord, script: Path | None) -> type[Procedure[Any]]:
    """The script in a record is never run, as a record can come from anywhere."""
    refuse(plugin_problems(name := record.summary.procedure))
    if not name.lower().endswith(".py"):
        return procedure_class(name)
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


def _require_exclusions_applied(record: RunRecord, result: RunResult) -> None:
    for item in result.items():
        for point in item.points:
            counts = point.value is not None and point.verdict != "incomplete"
            if counts and point.step and why_excluded(record, point.step, item.serial):
                raise InputError(f"This procedure cannot exclude {point.step}. Use `gascal repeat` instead.")


def revise(store: Store, run: str, wanted: Corrections, upstream: Upstream, *, follow: bool) -> Revision:
    """With `follow`, it takes over the corrected standards and as-found results that it rests on."""
    record = store.load(run)
    summary = record.summary
    if summary.status in STILL_OPEN or any(request.kind == "repeat" for request in record.pending):
        raise InputError(STILL_OPEN.get(summary.status, STILL_OPEN["reopened"]))
    procedure, before = _procedure_of(record, wanted.script), result_of(store, summary.run_id)
    base = store.configuration(run, wanted.from_revision) if wanted.from_revision else record.configuration
    configuration = deepcopy({key: value for key, value in base.items() if key != CURVE_REVISION})
    kind, draft = reprocessing_of(procedure), Draft(record, store, upstream, configuration)
    notes = correct(draft, kind, wanted, before)
    if (behind := list(kind.follow(draft, take=follow))) and not follow:
        notes.append(f"Corrected since: {', '.join(behind)}. --downstream takes that over.")
    changes = changes_in(draft, kind)
    if issubclass(procedure, CustomProcedure) and procedure.source:
        configuration[_EVALUATING_SCRIPT] = procedure.source
        if procedure.source != record.configuration.get(_EVALUATING_SCRIPT, script_of(record)):
            changes.append("The script that evaluates it. Its text is in the record.")
    if changes and not wanted.reason.strip():
        raise InputError(NEEDS_REASON)
    # This corrects a calculation and no input, so it needs no reason.
    if refitted := todays_fits(configuration):
        configuration.update(refitted)
        changes = changes_in(draft, kind)

    amended = replace(record, configuration=configuration)
    after = procedure.evaluate(amended)
    _require_exclusions_applied(amended, after)
    # As it was stored, so that a key which an older version lacked is known as such.
    then, now = store.evaluation(summary.run_id) or stored_form(before), stored_form(after)
    shifts, differences = shifts_between(before, after), tuple(kind.differences(then, now))
    curve_shifts = curve_shifts_between(kind.curves(then), kind.curves(now))
    notes += [*new_warnings(before, after), *(() if wanted.change_something else lost_laps(before, after))]

    number, promoted = record.revision + 1, current_standards(record, store)
    replacements = replacements_of(
        replace(record, configuration=configuration | {CURVE_REVISION: number}), promoted, wanted.override
    )
    standard_shifts = tuple(filter(None, map(standard_shift, promoted, replacements)))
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
        newer_rules=tuple(kind.newer_rules(amended, after)),
        notes=tuple(notes),
    )
    moved = differences or curves_moved or standards_moved or any(each.quantity == "value" for each in shifts)
    if not (changes or moved) and before.revision and before.verdict == after.verdict:
        return Revision(report, before)

    # A standard that is still right stays, and with it every certificate that rests on it.
    if touches_the_curves(draft, kind) or standards_moved or any(each.moves_a_point for each in shifts):
        configuration[CURVE_REVISION] = number
    else:
        configuration[CURVE_REVISION], replacements = record.configuration.get(CURVE_REVISION), []
    items = items_with_other_inputs(record.configuration, configuration, kind)
    items |= curves_moved | {each.item for each in differences}
    changes = changes or [_cause_of_difference(store, record)]
    amendment = {
        key: value
        for key, value in configuration.items()
        if key in record.amendment or value != record.configuration.get(key)
    }
    reason = wanted.reason.strip() or "Reprocessed with no changes"
    evaluation = Evaluation(
        now, software(), amendment, changes, reason, links_of(configuration), record.revision
    )
    news = {"outcome": "revised", "revision": number, "changes": tuple(changes), "shifts": shifts}
    news |= {"differences": differences, "changed_items": tuple(sorted(items))}
    news |= {"standards": {each.replaces: each.id for each in replacements}}
    standards = [*draft.current.standards.values(), *replacements]
    return Revision(report.model_copy(update=news), None, evaluation, standards)
