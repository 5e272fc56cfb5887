"""The sections on the pressures and flows that laboratories have in common."""

from itertools import groupby

from analysis.comparison.scope import Scope, ScopeBand, Scopes
from analysis.units import BAR
from gascal.documents.document import Block, Document, Grid, Section, paragraphs


def _band(band: ScopeBand) -> list[str]:
    flows = "none" if band.q_min_m3_h is None else f"{band.q_min_m3_h:g} to {band.q_max_m3_h:g}"
    labs = "all" if band.all_labs else ", ".join(band.labs)
    return [f"{band.p_min_pa / BAR:.4g} to {band.p_max_pa / BAR:.4g}", flows, labs]


def scope_section(scope: Scope, *, detail: bool = False) -> Section:
    header = ["p [bar, absolute]", "Common flows [m3/h]", "Laboratories"]
    blocks: list[Block] = [Grid(header, [*map(_band, scope.bands)], "llw")] if scope.bands else []
    if not any(band.all_labs and band.q_min_m3_h for band in scope.bands):
        blocks += paragraphs("No pressure and flow is within reach of all the laboratories.")
    rows = [
        [f"{pressure / BAR:.4g}", ", ".join(f"{each.q_m3_h:g}" for each in points), ", ".join(labs) or "none"]
        for (pressure, labs), points in groupby(scope.planned, lambda point: (point.p_pa, point.labs))
    ]
    if rows:
        blocks.append(Grid(["Planned p [bar, absolute]", "Planned flows [m3/h]", "Reached by"], rows, "lww"))
    return Section("Common scope" + (f": {scope.meter}" if scope.meter else ""), blocks, 2, detail)


def scope_document(result: Scopes, title: str, simulated: bool) -> Document:
    opening = paragraphs(*filter(None, [title, *result.warnings]))
    sections = [*([Section("", opening)] if opening else []), *map(scope_section, result.scope)]
    return Document("Scope of a comparison", title, simulated, sections)
