"""What meters and nozzles share when they become working standards."""

from collections.abc import Sequence
from typing import Any

from acquisition import RunRecord
from acquisition.standards.standard import WorkingStandard, lineage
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


def promoted(record: RunRecord, parents: Sequence[WorkingStandard], **fields: Any) -> WorkingStandard:
    """`parents` are the standards that the run used."""
    run, ids = record.summary, tuple(parent.id for parent in parents)
    return WorkingStandard(
        run_id=run.run_id, simulated=run.simulated, parents=ids, ancestors=lineage(parents), **fields
    )
