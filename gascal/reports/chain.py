"""A traceability chain: who was calibrated against whom, and how the uncertainty grows."""

from collections.abc import Sequence

from acquisition.standards.standard import Link
from gascal.documents.document import Grid, Paragraph, Section
from gascal.documents.formatting import number

_LARGEST_SOURCES = 3


def chain_sections(chain: Sequence[Link]) -> list[Section]:
    serials = {link.id: link.serial for link in chain}
    ancestry, budgets = [], []
    for link in chain:
        against = ", ".join(serials.get(parent, parent) for parent in link.parents) or link.issued_by
        source = link.run_id or f"certificate {link.certificate}"
        ancestry.append((str(link.stage), link.serial, source, against, str(link.due)))
        largest = "; ".join(f"{line.source} {line.u_pct:.4f}" for line in link.budget[:_LARGEST_SOURCES])
        budgets.append((str(link.stage), link.serial, number(link.expanded_uncertainty_pct, 3), largest))
    links = Grid(("Stage", "Standard", "From", "Against", "Due"), ancestry, "rllwl")
    note = Paragraph(
        "For each curve in the middle of its range; for a primary standard, of its volume or its balance "
        "alone. A sensor that serves two stages can cancel between them."
    )
    grid = Grid(("Stage", "Standard", "U [%]", "Largest sources, with u [%]"), budgets, "rlrw")
    traceability = Section("Traceability", [links], detail=True)
    return [traceability, Section("Uncertainty stage by stage", [grid, note], 2, detail=True)]
