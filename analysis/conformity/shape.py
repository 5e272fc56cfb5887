"""The clauses on the shape of a meter's curve: linearity, peak-to-peak error and the effect of pressure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from statistics import fmean
from typing import NamedTuple

from analysis.clauses import Clause, deciding
from analysis.conformity.decision import Decision, decide, verdict_of
from analysis.conformity.meter import ROUNDING, MeasuredPoint, Meter, flow_text, near, visits_by_flow
from analysis.conformity.points import percent
from analysis.conformity.review import Terms
from analysis.conformity.rules import RuleSet, ShapeLimit
from analysis.results import Verdict
from analysis.uncertainty import Uncertain, combine
from analysis.units import Kind, format_quantity

_SPREAD, _AT_HIGHEST = "spread between pressures", "errors at the highest pressure"


class Series(NamedTuple):
    """The points at one absolute pressure and one temperature, either of which may be unknown."""

    points: Sequence[MeasuredPoint]
    pressure: float | None = None
    temperature: float | None = None


class _Figure(NamedTuple):
    value: float
    expanded: float | None
    where: str


class _Mean(NamedTuple):
    """The mean error of the visits to one flow."""

    flow: float
    error: float
    expanded: float | None
    sources: Uncertain | None


def series_name(pressure: float | None, temperature: float | None) -> str:
    parts = ((pressure, Kind.PRESSURE), (temperature, Kind.TEMPERATURE))
    return ", ".join(format_quantity(value, kind, 3) for value, kind in parts if value)


def _mean(visits: Sequence[MeasuredPoint], tolerance: float) -> _Mean:
    stated = [each.expanded for each in visits if each.expanded is not None]
    known = [each.sources for each in visits if each.sources is not None]
    assessed = len(stated) == len(visits)
    return _Mean(
        fmean(each.rated_flow(tolerance) for each in visits),
        fmean(each.error for each in visits),
        fmean(stated) if assessed else None,
        combine([1 / len(known)] * len(known), known) if assessed and len(known) == len(visits) else None,
    )


def _difference(first: _Mean, second: _Mean, where: str) -> _Figure:
    """What both share cancels. Without their sources they count as independent, which can only widen U."""
    size = abs(first.error - second.error)
    if first.sources is not None and second.sources is not None:
        return _Figure(size, (first.sources - second.sources).expanded, where)
    if first.expanded is None or second.expanded is None:
        return _Figure(size, None, where)
    return _Figure(size, math.hypot(first.expanded, second.expanded), where)


@dataclass(frozen=True)
class ShapeTest:
    meter: Meter
    rules: RuleSet
    terms: Terms
    decision: Decision

    def _means(self, series: Series, from_flow: float | None = None) -> list[_Mean]:
        meter, tolerance = self.meter, self.rules.flow_tolerance
        inside = [each for each in series.points if each.is_within(meter.qmin, meter.qmax, tolerance)]
        means = (_mean(visits, tolerance) for visits in visits_by_flow(inside))
        return [each for each in means if self.rules.reaches(each.flow, from_flow, meter.qmax)]

    def _verdict(self, figure: _Figure, limit: float) -> tuple[Verdict, float | None]:
        """With the acceptance limit."""
        rule, expanded, cap = self.rules.uncertainty, figure.expanded, math.inf
        coarse = expanded is not None and expanded > limit / rule.mpe_divisor + ROUNDING
        if expanded and coarse and rule.if_exceeded == "reduce_limit":
            cap = limit + limit / rule.mpe_divisor - expanded
        outcome, acceptance = decide(self.decision, figure.value, expanded, limit, cap)
        if expanded and coarse and rule.if_exceeded == "inconclusive":
            # These limits are narrow beside a good bench's U, so a clear result still counts.
            clear = abs(abs(figure.value) - limit) >= expanded
            acceptance = min(acceptance or 0.0, max(limit - expanded, 0.0))
            return verdict_of(outcome) if clear else "inconclusive", acceptance
        return verdict_of(outcome), acceptance

    def _against(self, name: str, figure: _Figure, limit: float) -> Clause:
        verdict, acceptance = self._verdict(figure, limit)
        return Clause(
            name=name,
            verdict=verdict,
            value_pct=100 * figure.value,
            expanded_uncertainty_pct=percent(figure.expanded),
            limit_pct=100 * limit,
            acceptance_limit_pct=percent(acceptance),
            where=figure.where,
        )

    def _judged(
        self, name: str, rule: ShapeLimit, figures: Sequence[_Figure], pressure: float | None, lack: str
    ) -> Clause:
        """Where the size or the pressure is not known, a verdict must hold for every limit that may apply."""
        if not figures:
            return Clause(name=name, verdict="incomplete" if rule.required else None, remark=lack)
        diameter = self.meter.diameter
        limits = rule.limits(diameter, pressure)
        results = {limit: deciding(self._against(name, each, limit) for each in figures) for limit in limits}
        strict, lenient = results[min(limits)], results[max(limits)]
        if lenient.verdict == "fail":
            return lenient
        if strict.verdict != "fail":
            return strict
        unknown = ["the meter's diameter"] * (diameter is None and rule.depends_on("from_diameter"))
        unknown += ["the test pressure"] * (pressure is None and rule.depends_on("above_pressure"))
        remark = (
            f"its limit is {100 * min(limits):g} to {100 * max(limits):g} %, and cannot be chosen without "
            f"{' and '.join(unknown)}"
        )
        return strict.model_copy(update={"verdict": "incomplete", "remark": remark})

    def _span(self, name: str, rule: ShapeLimit, means: Sequence[_Mean], series: Series) -> Clause:
        figures = [
            _difference(low, high, f"{flow_text(low.flow)} and {flow_text(high.flow)}")
            for low, high in combinations(means, 2)
        ]
        return self._judged(name, rule, figures, series.pressure, "fewer than two flows lie in its range")

    def within(self, series: Series) -> Iterator[Clause]:
        """The clauses that concern each series on its own."""
        if linearity := self.rules.linearity:
            yield self._span("linearity", linearity, self._means(series, linearity.from_flow), series)
        if zones := self.rules.peak_to_peak:
            for zone, rule, words in (
                ("upper", zones.upper, "from Qt up"),
                ("lower", zones.lower, "below Qt"),
            ):
                if rule:
                    means = self._means(series, rule.from_flow)
                    inside = [each for each in means if self.terms.zone(each.flow) == zone]
                    yield self._span(f"peak-to-peak error {words}", rule, inside, series)

    def _shifts(self, low: Series, high: Series, from_flow: float | None) -> Iterator[_Figure]:
        pressures = f"{series_name(low.pressure, None)} and {series_name(high.pressure, high.temperature)}"
        others = self._means(high, from_flow)
        for own in self._means(low, from_flow):
            other = min(others, key=lambda each: abs(each.flow - own.flow), default=None)
            if other and near(own.flow, other.flow, self.rules.flow_tolerance):
                yield _difference(own, other, f"{pressures}, {flow_text(own.flow)}")

    def _spread(self, series: Sequence[Series]) -> Iterator[Clause]:
        if (rule := self.rules.pressure_spread) is None:
            return
        pressures = sorted(
            {s.pressure for s in series if s.pressure and s.pressure > (rule.above_pressure or 0)}
        )
        if rule.between == "ends":
            del pressures[1:-1]
        figures = [
            figure
            for pair, low, high in product(combinations(pressures, 2), series, series)
            if (low.pressure, high.pressure) == pair and low.temperature == high.temperature
            for figure in self._shifts(low, high, rule.from_flow)
        ]
        if len(pressures) > 1:
            lack = "no flow in its range was measured at two pressures"
        elif rule.above_pressure:
            lack = f"it takes two test pressures above {series_name(rule.above_pressure, None)} absolute"
        else:
            lack = "it takes two test pressures"
        yield self._judged(_SPREAD, rule, figures, max(pressures, default=None), lack)

    def _at_highest_pressure(self, series: Sequence[Series]) -> Iterator[Clause]:
        if (rule := self.rules.highest_pressure) is None:
            return
        highest = max((each.pressure for each in series if each.pressure), default=None)
        figures = []
        for each in (each for each in series if each.pressure == highest):
            name = series_name(each.pressure, each.temperature)
            for mean in self._means(each, rule.from_flow):
                where = ", ".join(filter(None, (name, flow_text(mean.flow))))
                figures.append(_Figure(mean.error, mean.expanded, where))
        yield self._judged(_AT_HIGHEST, rule, figures, highest, "no flow lies in its range")

    def across(self, series: Sequence[Series]) -> list[Clause]:
        """The clauses that concern all series together, and those that no calibration tests."""
        others = (
            Clause(name=name, remark="not judged by this calibration") for name in self.rules.other_clauses
        )
        return [*self._spread(series), *self._at_highest_pressure(series), *others]
