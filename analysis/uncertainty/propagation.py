"""First-order propagation through a measurement model."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from analysis.exceptions import InputError
from analysis.uncertainty.quantities import Source, Uncertain

Array = NDArray[np.float64]
Inputs = Mapping[str, Array]
Model = Callable[[Inputs], Array]

# Small enough to hide curvature, large enough to stay clear of rounding and of iteration noise in Z.
_STEP_IN_U = 0.01
_SMALLEST_RELATIVE_STEP = 1e-8


def propagate(model: Model, inputs: Mapping[str, Uncertain]) -> Uncertain:
    """The model's value and its components. `model` takes equally long arrays by name, and is called once."""
    steps = {
        name: max(_STEP_IN_U * u, _SMALLEST_RELATIVE_STEP * abs(quantity.value))
        for name, quantity in inputs.items()
        if (u := quantity.u)
    }
    trials = {name: np.full(2 * len(steps) + 1, float(x.value)) for name, x in inputs.items()}
    for index, (name, step) in enumerate(steps.items()):
        trials[name][2 * index + 1 : 2 * index + 3] += (step, -step)
    with np.errstate(all="ignore"):
        outputs = model(trials)
    if not np.isfinite(outputs).all():
        raise InputError("The measurement model has no finite value at these inputs. Look for a zero.")

    components: dict[Source, float] = {}
    for index, name in enumerate(steps):
        up, down = 2 * index + 1, 2 * index + 2
        sensitivity = float((outputs[up] - outputs[down]) / (trials[name][up] - trials[name][down]))
        for source, component in inputs[name].components.items():
            components[source] = components.get(source, 0.0) + sensitivity * component
    return Uncertain(float(outputs[0]), components)
