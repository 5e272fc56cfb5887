"""The flags that say what a certificate holds beside its run."""

from pathlib import Path
from typing import Annotated, Any, Literal

from gascal.services.options.description import Group, Option
from gascal.services.options.values import day_flag


def _contents(
    laboratory: Annotated[
        Path | None, Option("A TOML file whose laboratory table replaces the run's.", "FILE")
    ] = None,
    customer: Annotated[str | None, Option("In place of the order's.", "NAME")] = None,
    customer_address: Annotated[list[str] | None, Option("Give it once for each line.", "LINE")] = None,
    place: Annotated[str | None, Option("Of the calibration, in place of the order's.", "TEXT")] = None,
    manufacturer: Annotated[str | None, Option("The item's.", "NAME")] = None,
    received: Annotated[str | None, Option("The day on which the item arrived.", "YYYY-MM-DD")] = None,
    condition: Annotated[str | None, Option("The item's condition on receipt.", "TEXT")] = None,
    remark: Annotated[list[str] | None, Option("Give it once for each remark.", "TEXT")] = None,
    as_found: Annotated[str | None, Option("The run before an adjustment.", "RUN")] = None,
    state: Annotated[
        Literal["as found", "as left", "not stated"] | None,
        Option(
            "Whether the item was adjusted before this run, in place of the order's.",
            '"as found"|"as left"|"not stated"',
        ),
    ] = None,
) -> dict[str, Any]:
    from gascal.certificates import Particulars, load_letterhead

    values = {
        "customer": customer,
        "customer_address": customer_address and "\n".join(customer_address),
        "place": place,
        "manufacturer": manufacturer,
        "condition": condition,
        "remarks": remark and tuple(filter(str.strip, remark)),
        "as_found": as_found,
        "state": state,
    }
    given: dict[str, Any] = {name: value for name, value in values.items() if value is not None}
    if received is not None:
        given["received"] = day_flag("--received", received) if received else None
    letterhead = load_letterhead(laboratory) if laboratory else None
    return {"particulars": Particulars(**given), "letterhead": letterhead}


# The keyword arguments `particulars` and `letterhead`.
Contents = Annotated[dict[str, Any], Group(_contents)]
