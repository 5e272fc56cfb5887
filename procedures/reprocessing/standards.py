"""Stored standards against what their runs or certificates give today."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from acquisition import RunRecord, Store
from acquisition.bench.loop import StandardEntry
from acquisition.findings import Finding, warnings
from acquisition.standards.from_certificates import WITH_MISFIT, from_certificate
from acquisition.standards.standard import WorkingStandard
from analysis import InputError
from analysis.exceptions import located
from analysis.notices import Notice, notice
from procedures.promotion import standard_from
from procedures.reprocessing.curve_shifts import NEGLIGIBLE, CurveShift, standard_shift
from procedures.results.configuration import RunConfiguration
from procedures.results.edition import EDITION, EDITION_KEY


def current_standards(record: RunRecord, store: Store) -> list[WorkingStandard]:
    """Those that were promoted from this run and are not replaced, oldest first."""
    serials = RunConfiguration(record.configuration).item_serials
    known = [each for serial in serials for each in store.register.standards(serial)]
    replaced = {each.replaces for each in known}
    return [x for x in reversed(known) if x.run_id == record.summary.run_id and x.id not in replaced]


def promoted_again(record: RunRecord, old: WorkingStandard, override: str = "") -> WorkingStandard:
    """One curve may be followed by a curve for each pressure, or by interpolation."""
    per_pressure, reason = old.curves[0].p_pa is not None, override or old.reason
    with located(f"The standard {old.id} cannot follow"):
        new = standard_from(record, old.due, serial=old.serial, per_pressure=per_pressure, reason=reason)
    return new.model_copy(update={"replaces": old.id})


def replacements_of(
    record: RunRecord, promoted: list[WorkingStandard], override: str
) -> list[WorkingStandard]:
    replacements: list[WorkingStandard] = []
    for number, old in enumerate(promoted, 1):
        new = promoted_again(record, old, override)
        # A meter that was promoted both with one curve and per pressure can get the same replacement twice.
        taken = any(each.id == new.id for each in replacements)
        replacements.append(new.model_copy(update={"id": f"{new.id}/{number}"}) if taken else new)
    return replacements


@lru_cache(maxsize=64)  # the runs of a batch share their references
def _from_certificate(entry: StandardEntry, simulated: bool) -> WorkingStandard:
    return from_certificate(entry, simulated=simulated)


def todays_fits(configuration: Mapping[str, Any]) -> dict[str, Any]:
    """A run holds the curve that was then fitted through a certificate's points. It may lack their misfit.

    Returns the part of the configuration that this changes.
    """
    run, refitted = RunConfiguration(configuration), {}
    for name, old in run.standards.items():
        entry = run.bench.standards.get(name)
        if entry and entry.certificate and entry.certificate.points and not old.id.endswith(WITH_MISFIT):
            new = _from_certificate(entry, old.simulated)
            if new.id.endswith(WITH_MISFIT) and (shift := standard_shift(old, new)) and shift.matters:
                refitted[name] = new.model_dump(mode="json")
    return {"standards": configuration["standards"] | refitted} if refitted else {}


def chain_of(store: Store, run: str) -> set[str]:
    """The ids of the standards that a run used, and of all their ancestors."""
    used = RunConfiguration(store.configuration(run)).standards.values()
    return {link.id for each in used for link in (each, *each.ancestors)}


def earlier_standards(
    store: Store, ids: Container[str] | None = None
) -> tuple[list[WorkingStandard], list[WorkingStandard]]:
    """The valid ones that an earlier edition promoted: with their run here, and without it."""
    register = store.register.standards()
    replaced = {each.replaces for each in register}
    old = [
        each
        for each in reversed(register)
        if each.run_id and each.id not in replaced and (ids is None or each.id in ids)
        if any(curve.data.get(EDITION_KEY) != EDITION for curve in each.curves)
    ]
    here = {each.run_id for each in store.summaries({str(each.run_id) for each in old})}
    return [each for each in old if each.run_id in here], [each for each in old if each.run_id not in here]


def _fault(shift: CurveShift) -> Notice:
    if shift.shift_over_u is None or shift.uncertainty_ratio is None:
        return notice("old_curves.gone")
    if shift.shift_over_u > NEGLIGIBLE:
        size = abs(shift.shift_pct or 0.0)
        return notice("old_curves.shifted", shift_pct=size, shift_over_u=shift.shift_over_u)
    return notice("old_curves.small_u", ratio=shift.uncertainty_ratio)


@lru_cache(maxsize=64)  # the standards of a bench share their ancestors
def _fault_of(store: Store, standard_id: str) -> Notice | None:
    old = store.register.find(standard_id)
    record = store.load(str(old.run_id))
    try:
        record = replace(record, configuration={**record.configuration, **todays_fits(record.configuration)})
        shift = standard_shift(old, promoted_again(record, old))
    except InputError:
        return notice("old_curves.gone")
    return _fault(shift) if shift and shift.matters else None


def wrong_curves(store: Store, ids: set[str]) -> Iterator[tuple[WorkingStandard, Notice]]:
    """Each with its fault. Only curves of an earlier edition are worked out again."""
    for each in earlier_standards(store, ids)[0] if ids else ():
        if fault := _fault_of(store, each.id):
            yield each, fault


def old_curve_findings(standard: WorkingStandard, place: str, store: Store) -> Iterator[Finding]:
    ids = {link.id for link in (*standard.ancestors, standard) if link.run_id}
    for wrong, fault in wrong_curves(store, ids):
        code = "old_curves.wrong" if wrong.id == standard.id else "old_curves.wrong_ancestor"
        message = notice(code, at=[place], standard=wrong.id, fault=fault)
        yield Finding(severity="overridable", message=message)
    for each in earlier_standards(store, ids)[1] if ids else ():
        yield from warnings(notice("old_curves.unchecked", standard=each.id))
