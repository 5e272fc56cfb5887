"""A run keeps a copy of its rule set. Would the set that is shipped today give another verdict?"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from acquisition import RunRecord
from analysis import InputError
from analysis.conformity.rules import RuleSet, shipped_namesake, shipped_rules
from analysis.results import Result, Verdict
from procedures.meter.result import MeterRunResult
from procedures.results.run_result import RunResult


class NewerRules(Result):
    """`rules` names the shipped set. It has the title of the run's own, which gives `verdict_before`."""

    item: str
    rules: str
    verdict_before: Verdict | None
    verdict: Verdict | None
    reasons: tuple[str, ...]


def newer_rules(
    record: RunRecord, result: RunResult, evaluate: Callable[[RunRecord], RunResult]
) -> tuple[NewerRules, ...]:
    plan: Mapping[str, Any] = record.configuration["plan"]
    if not isinstance(result, MeterRunResult) or not plan["conformity"]:
        return ()
    own = RuleSet.model_validate(plan["conformity"]["rules"])
    name = shipped_namesake(own) or ""
    shipped = shipped_rules(name) if name else own
    if own.model_copy(update={"standing": shipped.standing}) == shipped:
        return ()
    changed = {
        "conformity": plan["conformity"] | {"rules": shipped.model_dump(mode="json")},
        "monte_carlo": plan["monte_carlo"] | {"trials": 0},  # it bears on no verdict
    }
    try:
        other = evaluate(replace(record, configuration={**record.configuration, "plan": {**plan, **changed}}))
    except InputError:  # that set cannot judge this meter
        return ()
    assert isinstance(other, MeterRunResult)
    return tuple(
        NewerRules(item=a.serial, rules=name, verdict_before=a.verdict, verdict=b.verdict, reasons=b.reasons)
        for a, b in zip(result.meters, other.meters, strict=True)
        if a.verdict != b.verdict
    )
