"""The next revision of one run. It is worked out without writing, so any process can do it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from acquisition import RunRecord, Store
from acquisition.plugins import find_class
from acquisition.standards import WorkingStandard
from acquisition.store.revisions import Evaluation
from analysis import InputError
from procedures.amendments import CURVE_REVISION
from procedures.catalogue import PROCEDURES
from procedures.custom import CustomProcedure, load_script, script_of
from procedures.flow.setup import stored_standards
from procedures.outcome import RunResult
from procedures.procedure import Procedure
from procedures.promotion import standard_from
from procedures.reprocessing.amending import Amending, Upstream
from procedures.reprocessing.corrections import Corrections
from procedures.reprocessing.differences import Reprocessed, new_warnings, shifts_between
from procedures.results import kept_form, restored_result, result_of, software
from procedures.search_words import item_serials, links_of

_EVALUATING_SCRIPT = "evaluating_script"
_STILL_OPEN = {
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


def _promoted_again(record: RunRecord, store: Store, override: str) -> list[WorkingStandard]:
    known = [
        each for serial in item_serials(record.configuration) for each in store.register.standards(serial)
    ]
    replaced = {each.replaces for each in known}
    heirs = []
    for old in reversed(known):
        if old.run_id == record.summary.run_id and old.id not in replaced:
            per_pressure = old.curves[0].p_pa is not None
            options: dict[str, Any] = {"serial": old.serial, "reason": override or old.reason}
            try:
                new = standard_from(record, old.due, per_pressure=per_pressure, **options)
            except InputError as error:
                raise error.at(f"The standard {old.id} cannot follow") from None
            heirs.append(new.model_copy(update={"replaces": old.id}))
    return heirs


def _cause_of_difference(store: Store, record: RunRecord) -> str:
    if not record.revision:
        return "The run had no stored result"
    then = store.revisions(record.summary.run_id)[record.revision - 1].software
    newer = [
        f"{name} {then.get(name, 'none')} → {now}"
        for name, now in software().items()
        if then.get(name) != now
    ]
    return f"Evaluated again: {', '.join(newer) or 'the same software versions, on this installation'}"


def revise(store: Store, run: str, wanted: Corrections, upstream: Upstream, *, follow: bool) -> Revision:
    """With `follow`, it takes over the corrected standards and as-found results that it rests on."""
    record = store.load(run)
    summary = record.summary
    if summary.status in _STILL_OPEN or any(request.kind == "repeat" for request in record.pending):
        raise InputError(_STILL_OPEN.get(summary.status, _STILL_OPEN["reopened"]))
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

    after = kind.evaluate(replace(record, configuration=configuration))
    then, now = kept_form(before), kept_form(after)
    shifts = shifts_between(then, now)
    report = Reprocessed(
        run_id=summary.run_id,
        subject=summary.subject,
        simulated=summary.simulated,
        outcome="unchanged",
        revision=before.revision,
        verdict_before=before.verdict,
        verdict=after.verdict,
        notes=(*amending.notes, *new_warnings(then, now)),
    )
    if not changes and before.revision and now == then:
        return Revision(report, before)

    number, heirs = record.revision + 1, []
    configuration[CURVE_REVISION] = record.configuration.get(CURVE_REVISION)
    if amending.touches_the_curves or not changes or any(x.before != x.after for x in shifts if x.point):
        configuration[CURVE_REVISION] = number
        heirs = _promoted_again(replace(record, configuration=configuration), store, wanted.override)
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
    report = report.model_copy(update=news | {"standards": {each.replaces: each.id for each in heirs}})
    return Revision(report, None, Evaluation(*stored), [*used, *heirs])
