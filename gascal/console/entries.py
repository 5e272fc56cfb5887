"""The part of a plan that an operator enters: the order and the items."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from analysis import InputError
from gascal.console.forms import Form, Group
from gascal.console.workspace import Entry, installed_procedures
from gascal.kinds.default import form as default
from gascal.kinds.default.form import BenchChoices, Field, ItemForm, fields_of, holds_one_item
from gascal.kinds.registry import kind_of
from procedures.plan import Order, Plan

_ORDER = fields_of(
    Order,
    Field("number", "Order number"),
    Field("customer"),
    Field("place"),
    Field("operator", hint="Your name, for the report"),
    Field("state", "State of the items", hint="As left: after an adjustment"),
)


def _plans_with_items() -> dict[str, type[Plan]]:
    plans = {name: each.plan_type for name, each in installed_procedures().items()}
    return {name: plan for name, plan in plans.items() if plan.items_key in plan.model_fields}


def entry_types() -> dict[str, Any]:
    """The keys of a plan that a start may replace, each with its type in JSON."""
    types: dict[str, Any] = {"order": dict[str, Any] | None}
    for plan in _plans_with_items().values():
        shape = dict[str, Any] if holds_one_item(plan) else list[dict[str, Any]]
        types[plan.items_key] = shape | types.get(plan.items_key)  # two kinds may use one key
    return types


def _table(data: Any) -> dict[str, Any]:
    """Nothing has checked the files yet."""
    return data if isinstance(data, dict) else {}


class EntryForm:
    """Each item starts from one of the plan's, which also supplies the keys that have no field."""

    def __init__(self, plan: Entry, bench: Entry, typed: Mapping[str, str] | None = None) -> None:
        self._key, self._single, self.item = "", False, ItemForm("", (), 0)
        if plan_type := _plans_with_items().get(plan.procedure):
            self._key, self._single = plan_type.items_key, holds_one_item(plan_type)
            self.item = kind_of(plan.procedure).part(default.item_form)(plan_type, _choices(bench))
        listed = plan.data.get(self._key)
        self._originals = [*map(_table, listed if isinstance(listed, list) and listed else [listed])]
        # No item of the plan is dropped unseen.
        most = 1 if self._single else max(self.item.most_items, len(self._originals))
        self._most = most if self._key else 0
        self.origins = list(range(len(self._originals)))[: self._most]
        if typed is not None:
            given = (each for each in typed.get("origins", "").split() if each.isascii() and each.isdecimal())
            self.origins = [min(int(each[:3]), len(self._originals) - 1) for each in given][: self._most]
        self.form = Form(self._groups(), typed or {})
        if typed is None:
            self.form.fill(self.form.groups[0], _table(plan.data.get("order")))
            for group, origin in zip(self.form.groups[1:], self.origins, strict=True):
                self.form.fill(group, self._originals[origin])

    def _groups(self) -> list[Group]:
        key, noun, fields = self._key, self.item.noun, self.item.fields
        items = [
            Group(key, noun, fields) if self._single else Group(f"{key}[{n}]", f"{noun} {n}", fields)
            for n in range(1, len(self.origins) + 1)
        ]
        return [Group("order", "Order", _ORDER), *items]

    @property
    def may_add(self) -> bool:
        return len(self.origins) < self._most

    def _rearrange(self, sources: list[int]) -> None:
        """`sources` are, for each item to be, the present one whose text it takes."""
        before = self.form
        self.origins = [self.origins[source] for source in sources]
        self.form = Form(self._groups(), before.values)
        for group, source in zip(self.form.groups[1:], sources, strict=True):
            for field in group.fields:
                texts = [before.values.get(name, "") for name in before.groups[1 + source].inputs(field)]
                self.form.values |= zip(group.inputs(field), texts, strict=True)

    def add_item(self) -> None:
        if self.may_add and self.origins:
            self._rearrange([*range(len(self.origins)), len(self.origins) - 1])
            self.form.values[f"{self.form.groups[-1].key}.serial"] = ""

    def remove_item(self, index: int) -> None:
        if len(self.origins) > 1:
            self._rearrange([each for each in range(len(self.origins)) if each != index])

    def entries(self) -> dict[str, Any]:
        bases = [{}, *(deepcopy(self._originals[origin]) for origin in self.origins)]
        order, *items = self.form.read(bases)
        if self._key and not items:
            raise InputError(f"{self._key}: there is none. Open the form again.")
        return {"order": order} | ({self._key: items[0] if self._single else items} if items else {})


def _choices(bench: Entry) -> BenchChoices:
    roles = [str(each) for each in _table(bench.data.get("roles")).values()]
    roles += [str(_table(each).get("instrument")) for each in _table(bench.data.get("sensors")).values()]
    ports = [name for name in _table(bench.data.get("instruments")) if name not in roles]
    return BenchChoices(ports, list(_table(_table(bench.data.get("loop")).get("positions"))))
