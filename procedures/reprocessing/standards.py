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
from procedures.promotion import standard_from
from procedures.reprocessing.curve_shifts import NEGLIGIBLE, CurveShift, standard_shift
from procedures.results.edition import EDITION, EDITION_KEY
from procedures.results.search_words import item_serials

_GONE = "has a curve that its run no longer gives"


def standing_standards(record: RunRecord, store: Store) -> list[WorkingStandard]:
    """Those that were promoted from this run and are not replaced, oldest first."""
    serials = item_serials(record.configuration)
    known = [each for serial in serials for each in store.register.standards(serial)]
    replaced = {each.replaces for each in known}
    return [x for x in reversed(known) if x.run_id == record.summary.run_id and x.id not in replaced]


def promoted_again(record: RunRecord, old: WorkingStandard, override: str = "") -> WorkingStandard:
    """One curve may be followed by a curve for each pressure, or by interpolation."""
    per_pressure, reason = old.curves[0].p_pa is not None, override or old.reason
    try:
        new = standard_from(record, old.due, serial=old.serial, per_pressure=per_pressure, reason=reason)
    except InputError as error:
        raise error.at(f"The standard {old.id} cannot follow") from None
    return new.model_copy(update={"replaces": old.id})


def replacements_of(
    record: RunRecord, standing: list[WorkingStandard], override: str
) -> list[WorkingStandard]:
    replacements: list[WorkingStandard] = []
    for number, old in enumerate(standing, 1):
        new = promoted_again(record, old, override)
        # A meter that was promoted both with one curve and per pressure can get the same heir twice.
        taken = any(each.id == new.id for each in replacements)
        replacements.append(new.model_copy(update={"id": f"{new.id}/{number}"}) if taken else new)
    return replacements


@lru_cache(maxsize=64)  # the runs of a batch share their references
def _from_certificate(entry: StandardEntry, simulated: bool) -> WorkingStandard:
    return from_certificate(entry, simulated=simulated)


def with_todays_fits(configuration: Mapping[str, Any]) -> dict[str, Any]:
    """A run holds the curve that was then fitted through a certificate's points. It may lack their misfit."""
    standards = dict(configuration.get("standards", {}))
    for name, stored in standards.items():
        paper = configuration["bench"]["standards"].get(name, {}).get("certificate") or {}
        if paper.get("points") and not stored["id"].endswith(WITH_MISFIT):
            entry = StandardEntry.model_validate(configuration["bench"]["standards"][name])
            new = _from_certificate(entry, stored["simulated"])
            shift = new.id.endswith(WITH_MISFIT) and standard_shift(
                WorkingStandard.model_validate(stored), new
            )
            if shift and shift.matters:
                standards[name] = new.model_dump(mode="json")
    return {**configuration, "standards": standards} if standards else dict(configuration)


def earlier_standards(
    store: Store, ids: Container[str] | None = None
) -> tuple[list[WorkingStandard], list[WorkingStandard]]:
    """Those that an earlier edition promoted and that still stand: with their run here, and without it."""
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


def _in_words(shift: CurveShift) -> str:
    if shift.shift_over_u is None or shift.uncertainty_ratio is None:
        return _GONE
    if shift.shift_over_u > NEGLIGIBLE:
        size = f"{abs(shift.shift_pct or 0.0):.3f} % ({shift.shift_over_u:.2f} × its U)"
        return f"has a curve that is off by {size}"
    return f"has too small a U (the right one is up to {shift.uncertainty_ratio:.2f} times as large)"


@lru_cache(maxsize=64)  # the standards of a bench share their ancestors
def _fault_of(store: Store, standard_id: str) -> str | None:
    old = store.register.find(standard_id)
    record = store.load(str(old.run_id))
    try:
        record = replace(record, configuration=with_todays_fits(record.configuration))
        shift = standard_shift(old, promoted_again(record, old))
    except InputError:
        return _GONE
    return _in_words(shift) if shift and shift.matters else None


def wrong_curves(store: Store, ids: set[str]) -> Iterator[tuple[WorkingStandard, str]]:
    """Each with its fault. Only curves of an earlier edition are worked out again."""
    for each in earlier_standards(store, ids)[0] if ids else ():
        if fault := _fault_of(store, each.id):
            yield each, fault


def old_curve_findings(standard: WorkingStandard, place: str, store: Store) -> Iterator[Finding]:
    ids = {link.id for link in (*standard.ancestors, standard) if link.run_id}
    for wrong, fault in wrong_curves(store, ids):
        whose = wrong.id if wrong.id == standard.id else f"it rests on {wrong.id}, which"
        message = f"{place}: {whose} {fault}. An earlier version of gascal made it. Use `gascal upgrade`."
        yield Finding(severity="overridable", message=message)
    for each in earlier_standards(store, ids)[1] if ids else ():
        yield from warnings(
            f"An earlier version of gascal made the curve {each.id}. It cannot be checked, because its run "
            "is not in this database. Pull or import that run, and use `gascal upgrade`."
        )
