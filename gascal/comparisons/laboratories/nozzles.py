"""A comparison of sonic nozzles from tables or stored runs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from analysis.comparison.nozzles import NozzleComparison, ReportedCd, compare_nozzles
from analysis.exceptions import refuse
from analysis.nozzle import CdFitSettings
from gascal.comparisons.codes import Codes, codes_for
from gascal.comparisons.entries import (
    Entries,
    Entry,
    Sources,
    by_label,
    laboratory_of,
    read_entries,
    refuse_duplicates,
    require_u,
)
from gascal.kinds.nozzle.table import CD_COLUMNS
from gascal.tables.columns import Column
from gascal.tables.usual_columns import LAB
from procedures.nozzle.result import NozzleRunResult

_COLUMNS = (LAB, Column("nozzle", None, ("serial",)), *CD_COLUMNS)


def _rows_of(result: NozzleRunResult) -> Iterator[Entry]:
    nozzle = result.nozzle
    labels = {"lab": laboratory_of(result), "nozzle": nozzle.serial}
    for point in nozzle.points:
        numbers = {"number": float(point.number), "throat": nozzle.throat_diameter_m}
        if point.cd and point.reynolds and point.expanded_uncertainty_pct:
            # The stated U is the budget's, or else the CMC's with k = 2.
            budget_rules = point.expanded_uncertainty_pct <= 1.000001 * (point.budget_uncertainty_pct or 0.0)
            k = (point.coverage_factor or 2.0) if budget_rules else 2.0
            u = point.expanded_uncertainty_pct / 100 / k
            numbers |= {"reynolds": point.reynolds, "cd": point.cd, "u": u}
        yield Entry(f"Run {result.run_id}, point {point.number}", labels, numbers)


def _places(rows: Sequence[Entry]) -> str:
    return rows[0].place + (f" to {rows[-1].place}" if len(rows) > 1 else "")


def _other_throats(rows: Sequence[Entry]) -> Iterator[str]:
    firsts: dict[str, Entry] = {}
    for row in (row for row in rows if "throat" in row.numbers):
        first = firsts.setdefault(row.labels["nozzle"], row)
        if abs(row.numbers["throat"] / first.numbers["throat"] - 1) > 1e-9:
            yield (
                f"{row.place}: the throat diameter is not that of {first.place}, so the two Cd do not "
                "compare. Convert one in a table, by the square of the diameters' ratio."
            )


def _usable(entries: Entries[NozzleRunResult], u_base: float) -> tuple[list[Entry], list[str]]:
    """A database may hold nozzles that never travelled. In a table, such a one is more likely misspelt."""
    notes = [
        f"{row.labels['lab']} has no result for {row.labels['nozzle']} at point {row.numbers['number']:.0f}."
        for row in entries.rows
        if "cd" not in row.numbers
    ]
    rows = [row for row in entries.rows if "cd" in row.numbers]
    require_u(rows)
    refuse_duplicates(rows, ("lab", "nozzle", "reynolds", "cd"), "laboratory, nozzle, Re and Cd")
    by_nozzle = by_label(rows, "nozzle")
    alone = {name: own for name, own in by_nozzle.items() if len(by_label(own, "lab")) < 2}
    refuse(
        f"{_places(own)}: only {own[0].labels['lab']} has measured the nozzle {name}, and a comparison needs "
        "two laboratories. Add one, or check the nozzle's name."
        for name, own in alone.items()
        if len(alone) == len(by_nozzle) or any("throat" not in row.numbers for row in own)
    )
    notes += [f"Nozzle {name} is left out: only one laboratory has measured it." for name in alone]
    rows = [row for row in rows if row.labels["nozzle"] not in alone]
    refuse(_other_throats(rows))
    refuse(
        f"{row.place}: u = {100 * row.numbers['u']:.3g} % is not above the base term of {100 * u_base:g} %, "
        "which is part of it. Correct u, or lower --u-base."
        for row in rows
        if row.numbers["u"] <= u_base
    )
    return rows, [*entries.notes, *notes]


def evaluate_nozzles(
    sources: Sources, settings: CdFitSettings, u_installation: float, u_base: float, key_file: Path | None
) -> tuple[NozzleComparison, bool, Codes]:
    """The result, whether it is simulated, and the codes used."""
    read = read_entries(sources, _COLUMNS, "nozzle", _rows_of)
    codes = codes_for(by_label(read.rows, "lab"), key_file, sources.options.encoding)
    rows, notes = _usable(codes.applied_to(read), u_base)
    if codes:  # the order of the files could give a laboratory away
        rows.sort(key=lambda row: row.labels["lab"])
    reported = [ReportedCd(*row.pick("lab", "nozzle", "reynolds", "cd", "u")) for row in rows]
    result = compare_nozzles(
        reported, a=settings.a, kappa=settings.kappa, u_installation=u_installation, u_base=u_base
    )
    return result.model_copy(update={"warnings": (*notes, *result.warnings)}), read.simulated, codes
