"""What every plan file has."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, Literal

from analysis.exceptions import Problem
from analysis.units import fields

ItemState = Literal["as found", "as left"]


class Order(fields.Table):
    """Printed on the report. `state` says whether the items were adjusted or repaired before this run."""

    number: fields.Text = ""
    customer: str = ""
    place: str = ""
    operator: str = ""
    state: ItemState | None = None


class Plan(fields.Table):
    """`roles` replace the bench's for this plan. `ambient_pressure` lets the file use gauge pressures.

    `items_key` names the key with the items under test: a list of tables, or one table, each with a `serial`.
    """

    items_key: ClassVar[str] = ""
    format: Literal[1] = 1
    procedure: str
    ambient_pressure: fields.AmbientPressure | None = None
    order: Order = Order()
    roles: dict[str, str] = {}

    @classmethod
    def stored_items(cls, stored: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """The items' tables in the JSON of a plan. A built-in kind's result has them under the same key."""
        found = stored.get(cls.items_key) or []
        return [found] if isinstance(found, Mapping) else list(found)

    def _shared(self, key: str, items: Iterable[object]) -> Iterator[Problem]:
        """For a key in which all these items must differ."""
        table = self.items_key
        for name, count in Counter(getattr(item, key) for item in items).items():
            if count > 1:
                yield Problem(f"{count} {table} have the {key} '{name}'. Give each its own.", table)

    def item_serials(self) -> list[str]:
        found = getattr(self, self.items_key, ())
        return [item.serial for item in (found if isinstance(found, tuple | list) else [found])]
