"""What reprocessing asks of a kind of test, with answers that suit any procedure."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from acquisition import RunRecord, Store
from acquisition.standards.standard import WorkingStandard
from analysis import InputError
from analysis.exceptions import Problem
from procedures.catalogue import restored_result
from procedures.plan import Plan
from procedures.procedure import Procedure
from procedures.reprocessing.curve_shifts import Band
from procedures.reprocessing.differences import NewerRules, point_differences
from procedures.reprocessing.keys import Key, is_correctable
from procedures.reprocessing.stated import Difference, Stored
from procedures.results.configuration import RunConfiguration
from procedures.results.run_result import RunResult


@dataclass(frozen=True)
class Upstream:
    """What a dry run has worked out for earlier runs, and has not stored."""

    standards: Sequence[WorkingStandard] = ()
    results: Mapping[str, RunResult] = field(default_factory=dict)


@dataclass(frozen=True)
class Draft:
    """The `configuration` of a run's next revision. Corrections change it in place."""

    record: RunRecord
    store: Store
    upstream: Upstream
    configuration: dict[str, Any]

    @property
    def current(self) -> RunConfiguration:
        return RunConfiguration(self.configuration)


class Reprocessing:
    """A kind's subclass has the same name. `reprocessing_of` finds it."""

    # The keys of the plan, and of each item in it, that bear on the evaluation alone. `*` is any text.
    plan_keys = "order gas gas_uncertainty fit conformity monte_carlo limits conditions"
    item_keys = "model limits"
    # Attributes of the plan that follow from those keys, but say what was done at the bench.
    fixed: Sequence[str] = ()
    # Keys of the plan that cannot move a curve, and keys that no certificate names.
    beside_the_curves: Sequence[str] = ("order",)
    not_certified: Sequence[str] = ()
    # What --rules sets, and the steps beside the points that --exclude takes.
    rules_key: Key = ()
    other_steps: Sequence[str] = ()

    def __init__(self, plan_type: type[Plan]) -> None:
        self.plan_type = plan_type

    def is_correctable(self, key: Key) -> bool:
        items = self.plan_type.items_key
        tables = dict.fromkeys([f"plan {items}", f"plan {items} *"] if items else [], self.item_keys)
        return is_correctable(key, tables | {"plan": self.plan_keys})

    def gases(self, plan: Stored, item: str | None) -> Mapping[Key, Stored]:
        """The tables of the plan that --gas and --method correct."""
        if plan.get("gas") and item is not None:
            raise InputError(Problem("all items of this run have the same gas. Leave it out.", "--item"))
        return {("plan", "gas"): plan["gas"]} if plan.get("gas") else {}

    def corrected_plan(self, old: Any, given: Any, notes: list[str]) -> Any:
        """What is taken from the plan that --plan has given."""
        return given

    def references(self, configuration: RunConfiguration) -> Iterable[str]:
        """The bench's names for the standards whose certificates --bench corrects."""
        return configuration.standards

    def complete(self, draft: Draft, old: RunConfiguration, *, gas_given: bool) -> None:
        """Bring the rest of the configuration in line with a corrected bench or plan."""

    def follow(self, draft: Draft, *, take: bool) -> Iterable[str]:
        """Names what the run rests on and has been corrected since. With `take`, takes that over."""
        return ()

    def changes(self, old: RunConfiguration, new: RunConfiguration) -> Iterable[str]:
        """Words the changes in the kind's own parts of the configuration."""
        return ()

    def differences(self, before: Stored, after: Stored) -> Iterable[Difference]:
        """In what the certificates of two results state, apart from `curves`."""
        return point_differences(restored_result(before), restored_result(after))

    def curves(self, result: Stored) -> Mapping[str, Sequence[Band]]:
        """Those that each item's certificate states."""
        return {}

    def newer_rules(self, record: RunRecord, result: Any) -> Iterable[NewerRules]:
        """The verdicts that would change with the rule set as it is shipped today."""
        return ()


def reprocessing_of(procedure: type[Procedure[Any]]) -> Reprocessing:
    """From the module `reprocessing` beside a module `procedure`, or else from the procedure's own."""
    package, _, name = procedure.__module__.rpartition(".")
    beside = name == "procedure" and package and find_spec(f"{package}.reprocessing")
    found = getattr(import_module(beside.name if beside else procedure.__module__), "Reprocessing", None)
    own = found if isinstance(found, type) and issubclass(found, Reprocessing) else Reprocessing
    return own(procedure.plan_type)
