"""Shortening a promoted curve's list of sources."""

from collections.abc import Sequence

from acquisition import RunRecord
from analysis.fitting.interpolation import INTERPOLATION
from analysis.fitting.random_effects import MISFIT
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.correlations import condense
from procedures.results.amendments import curve_origin


def condensed(record: RunRecord, quantities: Sequence[Uncertain], label: str) -> list[Uncertain]:
    """With a few sources in place of the many that only this run has.

    Misfit and interpolation stay apart. They keep their lines in a budget, and a misfit's few degrees of
    freedom do not pass to all the other sources.
    """

    def is_private(source: Source) -> bool:
        own = source.id.startswith(f"{record.summary.run_id}/")
        return own and source.label not in (MISFIT, INTERPOLATION)

    return condense(quantities, is_private, f"{curve_origin(record)}/condensed", label)
