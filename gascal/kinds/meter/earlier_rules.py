"""Recognising a log that was imported before the shipped rule set of its plan changed."""

from collections.abc import Iterator

from acquisition import Store
from analysis.conformity import shipped_rules
from analysis.conformity.rules import shipped_namesake
from procedures.meter.plan import MeterPlan
from procedures.plan import Plan
from procedures.results.configuration import LOG


def with_earlier_rules(store: Store, log_sha256: str, plan: Plan) -> Iterator[Plan]:
    """The plan as it read at each earlier import of this log, where it names a shipped rule set."""
    if not (isinstance(plan, MeterPlan) and (today := plan.conformity)):
        return
    name = shipped_namesake(today.rules)
    if name is None or shipped_rules(name) != today.rules:
        return
    for run in store.register.runs_linked_to(LOG, [log_sha256]):
        if stored := store.load(run, 1).configuration["plan"].get("conformity"):
            rules = type(today).model_validate(stored).rules
            if rules.title == today.rules.title:
                yield plan.model_copy(update={"conformity": today.model_copy(update={"rules": rules})})
