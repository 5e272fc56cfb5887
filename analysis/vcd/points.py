"""One test point: its errors, their uncertainty and its verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from analysis.exceptions import InputError
from analysis.notices import Message, message_of, notice
from analysis.results import Result, Verdict, worst
from analysis.uncertainty import BudgetLine, Source, Uncertain, budget, mean_of, propagate
from analysis.uncertainty.propagation import Array, Inputs, Model
from analysis.vcd.conversion import Conversion
from analysis.vcd.limits import Conditions, Limits, Part, decide, uncertainty_is_adequate


@dataclass(frozen=True)
class Series:
    """Repeated readings of one quantity, and the uncertainty that all of them share."""

    values: Sequence[float]
    components: Mapping[Source, float] = field(default_factory=dict)

    @property
    def mean(self) -> Uncertain:
        return Uncertain(fmean(self.values), self.components)


@dataclass(frozen=True)
class Observations:
    """Readings taken together at one point. `id` tells this point's scatter from every other's."""

    id: str
    pressure: Series
    temperature: Series
    factor: Series
    device_pressure: Series | None = None
    device_temperature: Series | None = None


class Judgement(Result):
    """A relative error against its limit. Without a limit it is for information."""

    error_pct: float | None = None
    expanded_uncertainty_pct: float | None = None
    coverage_factor: float | None = None
    mpe_pct: float | None = None
    uncertainty_adequate: bool | None = None
    budget: tuple[BudgetLine, ...] = ()
    verdict: Verdict | None = None


class Point(Judgement):
    """The main error at the measured reference state. The verdict covers the parts and remarks too.

    `common_uncertainty_pct` (k = 2) is the references' part, which no fit averages away.
    """

    number: int
    p_pa: float | None = None
    t_k: float | None = None
    conditions: Conditions | None = None
    c_device: float | None = None
    c_true: float | None = None
    parts: dict[Part, Judgement] = {}
    common_uncertainty_pct: float | None = None
    fitted_pct: float | None = None
    fitted_uncertainty_pct: float | None = None
    remarks: tuple[Message, ...] = ()
    verdict: Verdict = "incomplete"

    def spoiled(self, verdict: Verdict, remark: str) -> "Point":
        """This point where its conditions were not as planned: it can then neither pass nor fail."""
        return self.model_copy(update={"verdict": verdict, "remarks": (*self.remarks, remark)})


def judge(error: Uncertain, limit: float | None, *, assessed: bool = True) -> Judgement:
    """`assessed` is false where the references' uncertainty is unknown, so that no U may be stated."""
    expanded = error.expanded if assessed else None
    adequate = None if expanded is None or limit is None else uncertainty_is_adequate(expanded, limit)
    return Judgement(
        error_pct=100 * error.value,
        expanded_uncertainty_pct=None if expanded is None else 100 * expanded,
        coverage_factor=error.coverage_factor() if assessed else None,
        mpe_pct=None if limit is None else 100 * limit,
        uncertainty_adequate=adequate,
        budget=budget(error) if assessed else (),
        verdict=None if limit is None else decide(error.value, expanded, limit),
    )


def error_of(model: Model, series: Mapping[str, Series], scatter_id: str) -> Uncertain:
    """The model at the mean readings.

    Scatter is taken from the error of each set of readings, so a fluctuation that device and reference
    both follow cancels as it does in the result.
    """
    singles = model({name: np.array(each.values, dtype=float) for name, each in series.items()})
    scatter = Uncertain(0.0, mean_of(singles.tolist(), scatter_id).components)
    return propagate(model, {name: each.mean for name, each in series.items()}) + scatter


def _sensor_error(x: Inputs) -> Array:
    return x["device"] / x["reference"] - 1


def point_from_readings(
    number: int,
    observed: Observations,
    conversion: Conversion,
    limits: Limits,
    conditions: Conditions,
    *,
    device_type: int = 1,
) -> Point:
    """Evaluate a point. A type 2 device is judged on its parts too, and cannot pass without them."""

    def factor_error(x: Inputs) -> Array:
        return x["factor"] / conversion.factors(x["pressure"], x["temperature"]) - 1

    t_only = conversion.kind == "T"
    assessed = bool(observed.temperature.components) and (t_only or bool(observed.pressure.components))
    state = {"pressure": observed.pressure, "temperature": observed.temperature}
    whole = error_of(factor_error, {"factor": observed.factor, **state}, f"{observed.id}:main")
    main = judge(whole, limits.for_main(conversion.kind, conditions), assessed=assessed)
    of_references = dict.fromkeys(source for each in state.values() for source in each.components)
    common = math.hypot(*(whole.components.get(source, 0.0) for source in of_references))

    own_pressure = observed.pressure if t_only else observed.device_pressure
    own_temperature = observed.device_temperature
    recipes: dict[Part, tuple[Model, dict[str, Series | None]]] = {
        "calculator": (
            factor_error,
            {"factor": observed.factor, "pressure": own_pressure, "temperature": own_temperature},
        ),
        "temperature": (_sensor_error, {"device": own_temperature, "reference": observed.temperature}),
    }
    if not t_only:
        recipes["pressure"] = (_sensor_error, {"device": own_pressure, "reference": observed.pressure})

    parts: dict[Part, Judgement] = {}
    remarks = []
    for part, (model, wanted) in recipes.items():
        limit = limits.for_part(part, conditions) if device_type == 2 else None
        present = {name: each for name, each in wanted.items() if each is not None}
        remark = notice("vcd.no_own_state", part=part)
        if len(present) == len(wanted):
            try:
                error = error_of(model, present, f"{observed.id}:{part}")
                parts[part] = judge(error, limit, assessed=assessed)
                continue
            except InputError as refusal:  # a broken sensor can show a state that no gas has
                remark = notice("vcd.impossible_state", part=part, cause=message_of(refusal))
        if limit is not None:
            parts[part] = Judgement(mpe_pct=100 * limit, verdict="incomplete")
            remarks.append(remark)

    pressure, temperature = observed.pressure.mean.value, observed.temperature.mean.value
    return Point(
        **(dict(main) | {"verdict": worst(e.verdict for e in (main, *parts.values()) if e.verdict)}),
        number=number,
        p_pa=pressure,
        t_k=temperature,
        conditions=conditions,
        c_device=observed.factor.mean.value,
        c_true=conversion.factor(pressure, temperature),
        parts=parts,
        common_uncertainty_pct=200 * common if assessed else None,
        remarks=tuple(remarks),
    )


def point_from_error(
    number: int,
    pressure: float | None,
    temperature: float,
    error: Uncertain,
    limit: float,
    conditions: Conditions = "reference",
) -> Point:
    """A point whose error (a fraction) was worked out elsewhere."""
    main = judge(error, limit, assessed=bool(error.components))
    return Point(**dict(main), number=number, p_pa=pressure, t_k=temperature, conditions=conditions)
