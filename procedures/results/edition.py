"""The edition of gascal's calculations. Revisions and promoted curves record it."""

from acquisition.standards.standard import StoredCurve, WorkingStandard

# Raise it with each correction that can move a stored result. Records that state none are of edition 1.
EDITION = "2"
EDITION_KEY = "calculations"


def with_edition(standard: WorkingStandard) -> WorkingStandard:
    """It goes into each curve's data: a further field would alter older standards when a run stores them."""
    curves = (StoredCurve(p_pa=x.p_pa, data=x.data | {EDITION_KEY: EDITION}) for x in standard.curves)
    return standard.model_copy(update={"curves": tuple(curves)})
