"""The words by which a run is found."""

from collections.abc import Iterator, Mapping
from typing import Any

from acquisition.store.runs.links import CUSTOMER, REFERENCE, SERIAL, USED_STANDARD, search_word


def item_serials(configuration: Mapping[str, Any]) -> list[str]:
    plan = configuration["plan"]
    # A laboratory's own plan may use these keys for anything.
    groups = (plan.get("devices"), plan.get("meters"), [plan.get("nozzle")])
    items = (item for group in groups if isinstance(group, list) for item in group)
    return [str(item["serial"]) for item in items if isinstance(item, dict) and "serial" in item]


def _references(configuration: Mapping[str, Any]) -> Iterator[str | None]:
    for standard in configuration.get("standards", {}).values():
        yield from (standard["id"], standard["serial"], standard["certificate"])
    for name in configuration["sensors"]:
        sensor = configuration["bench"]["sensors"][name]
        yield from (
            sensor["serial"],
            sensor["certificate"]["number"],
            (sensor["readout"] or {}).get("number"),
        )


def links_of(configuration: Mapping[str, Any]) -> list[tuple[str, str]]:
    words = [(SERIAL, serial) for serial in item_serials(configuration)]
    words.append((CUSTOMER, configuration["plan"]["order"]["customer"]))
    words += [(REFERENCE, word) for word in _references(configuration) if word]
    used = [(USED_STANDARD, standard["id"]) for standard in configuration.get("standards", {}).values()]
    return [*used, *((kind, search_word(word)) for kind, word in words if word.strip())]
