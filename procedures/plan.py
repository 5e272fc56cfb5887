"""What every plan file has."""

from typing import Literal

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
    """`roles` replace the bench's for this plan. `ambient_pressure` lets the file use gauge pressures."""

    format: Literal[1] = 1
    procedure: str
    ambient_pressure: fields.AmbientPressure | None = None
    order: Order = Order()
    roles: dict[str, str] = {}
