"""The words by which a run is found."""

from collections.abc import Iterator, Mapping
from typing import Any

from acquisition.store.runs.links import CUSTOMER, REFERENCE, SERIAL, USED_STANDARD, search_word
from procedures.results.configuration import RunConfiguration


def item_serials(configuration: Mapping[str, Any]) -> list[str]:
    return RunConfiguration(configuration).item_serials


def _references(configuration: RunConfiguration) -> Iterator[str | None]:
    for standard in configuration.standards.values():
        yield from (standard.id, standard.serial, standard.certificate)
    for name in configuration.sensors:
        sensor = configuration.bench.sensors[name]
        yield from (sensor.serial, *(paper.number for paper in sensor.certificates))


def links_of(stored: Mapping[str, Any]) -> list[tuple[str, str]]:
    configuration = RunConfiguration(stored)
    words = [(SERIAL, serial) for serial in configuration.item_serials]
    words.append((CUSTOMER, configuration.order.customer))
    words += [(REFERENCE, word) for word in _references(configuration) if word]
    used = [(USED_STANDARD, standard.id) for standard in configuration.standards.values()]
    return [*used, *((kind, search_word(word)) for kind, word in words if word.strip())]
