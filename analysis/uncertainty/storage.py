"""Uncertain values as JSON data. Stored records hold this format, so a change needs a new version."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from analysis.exceptions import InputError
from analysis.uncertainty.quantities import Distribution, Source, Uncertain

_VERSION = 1


def to_data(quantities: Sequence[Uncertain]) -> dict[str, Any]:
    """`sources` has [id, label, distribution, dof or None, ensemble]; quantities give positions in it."""
    position: dict[str, int] = {}
    sources: list[list[Any]] = []
    rows = []
    for quantity in quantities:
        if not all(map(math.isfinite, (quantity.value, *quantity.components.values()))):
            raise InputError("A value or uncertainty to be stored is not a finite number. Check its inputs.")
        for source in quantity.components:
            dof = None if source.dof == math.inf else source.dof
            entry = [source.id, source.label, source.distribution, dof, source.ensemble]
            if position.setdefault(source.id, len(sources)) == len(sources):
                sources.append(entry)
            elif sources[position[source.id]][2:] != entry[2:]:
                raise InputError(f"Two different sources have the id '{source.id}'. Give each its own.")
        indices = [position[source.id] for source in quantity.components]
        components = [float(component) for component in quantity.components.values()]
        rows.append({"value": float(quantity.value), "sources": indices, "components": components})
    return {"version": _VERSION, "sources": sources, "quantities": rows}


def from_data(data: Mapping[str, Any]) -> list[Uncertain]:
    """The quantities that `to_data` was given, to the last bit."""
    try:
        version = data["version"]
        if version == _VERSION:
            return _read(data)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"The stored uncertainties are damaged ({error!r}). Restore them, or evaluate the run again."
        ) from None
    raise InputError(f"The stored uncertainties have format {version!r}, not {_VERSION}. Update gascal.")


def _read(data: Mapping[str, Any]) -> list[Uncertain]:
    sources = {}
    for index, (name, label, distribution, dof, ensemble) in enumerate(data["sources"]):
        if not isinstance(name, str) or distribution not in get_args(Distribution):
            raise ValueError(f"source {name}")
        if dof is not None and not dof > 0:
            raise ValueError(f"degrees of freedom of {name}")
        sources[index] = Source(name, label, distribution, math.inf if dof is None else dof, ensemble)
    if len(set(sources.values())) < len(sources):
        raise ValueError("a source is listed twice")
    quantities = []
    for row in data["quantities"]:
        components = {sources[i]: c for i, c in zip(row["sources"], row["components"], strict=True)}
        if len(components) < len(row["sources"]):
            raise ValueError("a component is listed twice")
        if not all(map(math.isfinite, (row["value"], *components.values()))):
            raise ValueError("a number is not finite")
        quantities.append(Uncertain(row["value"], components))
    return quantities
