"""The budget of a relative result, a line per kind of source."""

import math
from collections import defaultdict

from analysis.results import Result
from analysis.uncertainty.quantities import Source, Uncertain


class BudgetLine(Result):
    source: str
    distribution: str
    dof: float | None
    u_pct: float
    share_pct: float


def budget(result: Uncertain) -> tuple[BudgetLine, ...]:
    """The lines of a result that is a fraction, largest first. `dof` is None where it is infinite."""
    groups: dict[str, dict[Source, float]] = defaultdict(dict)
    for source, component in result.components.items():
        if component:
            groups[source.label or source.id][source] = component
    lines = []
    for label, components in groups.items():
        part = Uncertain(0.0, components)
        shapes = {source.distribution for source in components}
        lines.append(
            BudgetLine(
                source=label,
                distribution=shapes.pop() if len(shapes) == 1 else "mixed",
                dof=part.dof if math.isfinite(part.dof) else None,
                u_pct=100 * part.u,
                share_pct=100 * (part.u / result.u) ** 2,
            )
        )
    return tuple(sorted(lines, key=lambda line: -line.u_pct))
