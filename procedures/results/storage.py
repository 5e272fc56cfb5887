"""Storing a run's result as a revision with the words by which it is found, and reading it back."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

from acquisition import RunRecord, Store
from acquisition.clock import timestamp
from acquisition.store.database.failures import interpreting
from acquisition.store.runs.item_verdicts import ITEM_VERDICTS
from acquisition.store.runs.links import CUSTOMER, REFERENCE, SERIAL, USED_STANDARD, search_word
from acquisition.store.runs.revisions import Evaluation
from procedures.catalogue import evaluate, restored_result
from procedures.results.configuration import RunConfiguration
from procedures.results.edition import EDITION, EDITION_KEY
from procedures.results.run_result import Revision, RunResult, history

_OF_THE_STORE = ("revision", "digest", "revisions")
_version = cache(version)


def software() -> dict[str, str]:
    """The versions on which a result depends."""
    packages = {name: _version(name) for name in ("gascal", "pyaga8", "numpy", "scipy")}
    return packages | {"python": python_version(), EDITION_KEY: EDITION}


def stored_form(result: RunResult) -> dict[str, Any]:
    """Without what is worked out again on reading, or comes from the store. With what searches need."""
    stored = result.model_dump(mode="json", exclude=set(_OF_THE_STORE), exclude_computed_fields=True)
    return stored | {ITEM_VERDICTS: [[item.serial, item.verdict] for item in result.items() if item.serial]}


def _with_revisions(result: RunResult, store: Store, number: int) -> RunResult:
    stored = store.revisions(result.run_id)[:number]
    known = tuple(Revision(**(each._asdict() | {"time": timestamp(each.time)})) for each in stored)
    return result.model_copy(update=dict(zip(_OF_THE_STORE, (number, known[-1].digest, known), strict=True)))


def store_result(store: Store, run: str, evaluate: Callable[[RunRecord], RunResult] = evaluate) -> RunResult:
    """Evaluate a run that has just ended, and store the result. Earlier corrections stay in force."""
    record = store.load(run)
    result = evaluate(record)
    reason = "The run went on" if record.revision else ""
    evaluation = Evaluation(stored_form(result), software(), record.amendment, reason=reason)
    return _with_revisions(result, store, store.add_evaluation(result.run_id, evaluation))


def result_of(store: Store, run: str, revision: int | None = None) -> RunResult:
    """The stored result of a run, by default the newest.

    A run that has none yet is evaluated as it stands.
    """
    stored = store.evaluation(run, revision)
    with interpreting(f"Run {run}"):
        if stored is None:
            return evaluate(store.load(run))
        if stored["status"] != "finished" and revision is None:
            stored = {**stored, **history(store.load(run))}
        return _with_revisions(restored_result(stored), store, stored["revision"])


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
