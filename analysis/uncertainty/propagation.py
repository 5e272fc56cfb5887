"""First-order propagation through a measurement model, and the budget of its result."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from analysis.exceptions import InputError
from analysis.grouping import grouped
from analysis.results import Result
from analysis.uncertainty.quantities import Uncertain, as_uncertain, summed_components

Array = NDArray[np.float64]
Inputs = Mapping[str, Array]
Model = Callable[[Inputs], Array]

# Small enough to hide curvature, large enough to stay clear of rounding and of iteration noise in Z.
_STEP_IN_U = 0.01
_SMALLEST_RELATIVE_STEP = 1e-8


class Variations:
    """`trials` are the inputs at their values, and then with each uncertain one a step up and a step down."""

    def __init__(self, inputs: Mapping[str, Uncertain]) -> None:
        quantities = list(inputs.values())
        values = np.array([quantity.value for quantity in quantities], dtype=float)
        u = np.array([quantity.u for quantity in quantities])
        rows = np.flatnonzero(u)
        steps = np.maximum(_STEP_IN_U * u, _SMALLEST_RELATIVE_STEP * np.abs(values))[rows]
        table = np.repeat(values[:, None], 2 * len(rows) + 1, axis=1)
        ups = 2 * np.arange(len(rows)) + 1
        table[rows, ups] += steps
        table[rows, ups + 1] -= steps
        self._varied = [quantities[row] for row in rows.tolist()]
        self._widths: Array = table[rows, ups] - table[rows, ups + 1]
        self.trials: Inputs = dict(zip(inputs, table, strict=True))

    def result(self, outputs: Array) -> Uncertain:
        """The value and its components, from a model's outputs for `trials`."""
        if not np.isfinite(outputs).all():
            raise InputError("The measurement model has no finite value at these inputs. Look for a zero.")
        sensitivities = (outputs[1::2] - outputs[2::2]) / self._widths
        return Uncertain(float(outputs[0]), summed_components(sensitivities.tolist(), self._varied))


def propagate(model: Model, inputs: Mapping[str, Uncertain | float]) -> Uncertain:
    """The model's value and its components. `model` takes equally long arrays by name, and is called once."""
    variations = Variations({name: as_uncertain(each) for name, each in inputs.items()})
    with np.errstate(all="ignore"):
        outputs = model(variations.trials)
    return variations.result(outputs)


class BudgetLine(Result):
    source: str
    distribution: str
    dof: float | None
    u_pct: float
    share_pct: float


def budget(result: Uncertain) -> tuple[BudgetLine, ...]:
    """The lines of a result that is a fraction, largest first. `dof` is None where it is infinite."""
    sources = (source for source, component in result.components.items() if component)
    lines = []
    for label, own in grouped(sources, lambda source: source.label or source.id).items():
        part = Uncertain(0.0, {source: result.components[source] for source in own})
        shapes = {source.distribution for source in own}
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
