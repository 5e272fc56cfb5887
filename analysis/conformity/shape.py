"""The clauses on the shape of a meter's curve: linearity, peak-to-peak error and the effect of pressure."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from statistics import fmean
from typing import NamedTuple

from analysis.clauses import Clause, deciding
from analysis.conformity.decision import Decision, decide, verdict_of
from analysis.conformity.meter import ROUNDING, MeasuredPoint, Meter, flow_text, near, visits_by_flow
from analysis.conformity.review import Terms
from analysis.conformity.rules import RuleSet, ShapeLimit
from analysis.notices import notice
from analysis.results import Verdict, percent
from analysis.uncertainty import Uncertain, combine
from analysis.units import Kind, format_quantity

_SPREAD, _AT_HIGHEST = "spread between pressures", "errors at the highest pressure"


class Series(NamedTuple):
    """The points at one absolute pressure and one temperature, either of which may be unknown.

    `mixed` points come from several pressures, and it is not known which belong together.
    """

    points: Sequence[MeasuredPoint]
    pressure: float | None = None
    temperature: float | None = None
    mixed: bool = False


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
    planned: bool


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
        all(each.nominal_flow for each in visits),
    )


def _difference(first: _Mean, second: _Mean, where: str) -> _Figure:
    """What both share cancels. Without their sources they count as independent, which can only widen U."""
    size = abs(first.error - second.error)
    if first.sources is not None and second.sources is not None:
        return _Figure(size, (first.sources - second.sources).expanded, where)
    if first.expanded is None or second.expanded is None:
        return _Figure(size, None, where)
    return _Figure(size, math.hypot(first.expanded, second.expanded), where)


def _unless_mixed(clauses: Iterable[Clause], *series: Series) -> list[Clause]:
    """A mean over pressures would hide the shape of each curve, and the spread between them."""
    if not any(each.mixed for each in series):
        return list(clauses)
    remark = notice("conformity.mixed_pressures")
    return [Clause(name=each.name, verdict="incomplete", remark=remark) for each in clauses]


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
        low, high = 100 * min(limits), 100 * max(limits)
        remark = notice("conformity.unknown_limit", low_pct=low, high_pct=high, unknown=" and ".join(unknown))
        return strict.model_copy(update={"verdict": "incomplete", "remark": remark})

    def _span(self, name: str, rule: ShapeLimit, means: Sequence[_Mean], series: Series) -> Clause:
        figures = [
            _difference(low, high, f"{flow_text(low.flow)} and {flow_text(high.flow)}")
            for low, high in combinations(means, 2)
        ]
        return self._judged(name, rule, figures, series.pressure, notice("conformity.needs_two_flows"))

    def within(self, series: Series) -> list[Clause]:
        """The clauses that concern each series on its own."""
        return _unless_mixed(self._spans(series), series)

    def _spans(self, series: Series) -> Iterator[Clause]:
        if linearity := self.rules.linearity:
            yield self._span("linearity", linearity, self._means(series, linearity.from_flow), series)
        zones = self.rules.peak_to_peak
        if zones and zones.upper:
            yield self._from_qt_up(zones.upper, series)
        if zones and zones.lower:
            means = self._means(series, zones.lower.from_flow)
            below = [each for each in means if self.terms.zone(each.flow) == "lower"]
            yield self._span("peak-to-peak error below Qt", zones.lower, below, series)

    def _from_qt_up(self, rule: ShapeLimit, series: Series) -> Clause:
        """A point just below Qt may have been meant for Qt, where it would count."""
        name, means = "peak-to-peak error from Qt up", self._means(series, rule.from_flow)
        upper = [each for each in means if self.terms.zone(each.flow) == "upper"]
        clause = self._span(name, rule, upper, series)
        unplanned = [each for each in means if self.terms.zone(each.flow) == "lower" and not each.planned]
        close = [each for each in unplanned if near(each.flow, self.terms.qt, self.rules.flow_tolerance)]
        if close and clause.verdict == "pass":
            wider = self._span(name, rule, [*close, *upper], series)
            if wider.verdict != "pass":
                remark = notice("conformity.depends_on_zone")
                return wider.model_copy(update={"verdict": "inconclusive", "remark": remark})
        return clause

    def _shifts(self, low: Series, high: Series, from_flow: float | None) -> Iterator[_Figure | None]:
        """None means a flow that was measured at only one of the two pressures."""
        pressures = f"{series_name(low.pressure, None)} and {series_name(high.pressure, high.temperature)}"
        others = self._means(high, from_flow)
        unmatched = {each.flow for each in others}
        for own in self._means(low, from_flow):
            other = min(others, key=lambda each: abs(each.flow - own.flow), default=None)
            if other and near(own.flow, other.flow, self.rules.flow_tolerance):
                unmatched.discard(other.flow)
                yield _difference(own, other, f"{pressures}, {flow_text(own.flow)}")
            else:
                yield None
        yield from (None for _ in unmatched)

    def _spread(self, series: Sequence[Series]) -> Iterator[Clause]:
        if (rule := self.rules.pressure_spread) is None:
            return
        floor = rule.above_pressure or 0
        pressures = sorted({s.pressure for s in series if s.pressure and s.pressure > floor})
        if rule.between == "ends":
            del pressures[1:-1]
        shifts = [
            figure
            for pair, low, high in product(combinations(pressures, 2), series, series)
            if (low.pressure, high.pressure) == pair and low.temperature == high.temperature
            for figure in self._shifts(low, high, rule.from_flow)
        ]
        if len(pressures) > 1:
            lack = notice("conformity.needs_a_shared_flow")
        elif rule.above_pressure:
            lack = notice("conformity.needs_two_high_pressures", pressure=rule.above_pressure)
        else:
            lack = notice("conformity.needs_two_pressures")
        figures = [each for each in shifts if each]
        clause = self._judged(_SPREAD, rule, figures, max(pressures, default=None), lack)
        if clause.verdict == "pass" and None in shifts:
            clause = clause.model_copy(update={"remark": notice("conformity.shared_flows_only")})
        yield clause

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
        yield self._judged(_AT_HIGHEST, rule, figures, highest, notice("conformity.needs_a_flow"))

    def across(self, series: Sequence[Series]) -> list[Clause]:
        """The clauses that concern all series together, and those that no calibration tests."""
        remark = notice("conformity.not_judged")
        others = (Clause(name=name, remark=remark) for name in self.rules.other_clauses)
        return [*_unless_mixed([*self._spread(series), *self._at_highest_pressure(series)], *series), *others]
