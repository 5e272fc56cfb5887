"""The statement of conformity of a meter, over all its pressures and temperatures."""

from collections.abc import Sequence
from typing import NamedTuple

from analysis.clauses import Clause, merged
from analysis.conformity.assessment import Assessment, clause_warnings
from analysis.conformity.decision import Decision
from analysis.conformity.meter import Meter
from analysis.conformity.review import terms_for
from analysis.conformity.rules import RuleSet
from analysis.conformity.shape import Series, ShapeTest, series_name
from analysis.results import Verdict, reasons, worst


class Statement(NamedTuple):
    verdict: Verdict
    clauses: tuple[Clause, ...]
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]


def statement_of(
    judged: Sequence[tuple[Series, Assessment]],
    meter: Meter,
    rules: RuleSet,
    decision: Decision,
    in_service: bool,
) -> Statement:
    """Each series comes with what `assess_series` has found of it."""
    if not judged:
        return Statement("incomplete", (), (), ())
    clauses, why, warnings = list[Clause](), list[str](), list[str]()
    for series, assessment in judged:
        name = series_name(series.pressure, series.temperature)
        clauses += [
            each.model_copy(update={"where": f"{name}, {each.where}"}) if name and each.where else each
            for each in assessment.clauses
        ]
        why += [f"At {name}: " * bool(name) + reason for reason in assessment.reasons]
        warnings += assessment.warnings
    test = ShapeTest(meter, rules, terms_for(rules, meter, in_service), decision)
    across = test.across([series for series, _ in judged])
    verdicts = {each.name: each.verdict for each in across if each.verdict}
    return Statement(
        worst([*(assessment.verdict for _, assessment in judged), *verdicts.values()]),
        merged([*clauses, *across]),
        (*why, *reasons(verdicts)),
        (*warnings, *clause_warnings(across)),
    )
