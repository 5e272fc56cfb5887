"""Which items of a run a revision concerns. The certificates of the others stay valid."""

from collections.abc import Mapping
from typing import Any

from acquisition import Store
from acquisition.store.database.failures import interpreting
from procedures.catalogue import PROCEDURES
from procedures.reprocessing import keys
from procedures.reprocessing.curve_shifts import curve_shifts_between
from procedures.reprocessing.stated import differences_between
from procedures.results.search_words import item_serials


def _shows_only_in_results(key: keys.Key) -> bool:
    """A warning asks for these keys of the bench, and a right result stays as it is when one is stated."""
    asked_for = key[0] == "bench" and key[-1] in ("air", "sense", "tapping_allowance")
    return asked_for or key[:2] == ("plan", "monte_carlo")


def items_with_other_inputs(old: Mapping[str, Any], new: Mapping[str, Any], procedure: str) -> set[str]:
    """By two configurations. A certificate names its customer, rules and standards, so these count too."""
    if procedure not in PROCEDURES:
        return set()
    serials, found = item_serials(new), set[str]()
    for key, _, _ in keys.input_differences(old, new, PROCEDURES[procedure].plan_type):
        if key[:2] in (("plan", "devices"), ("plan", "meters")):
            found.add(serials[int(key[2])])
        elif not _shows_only_in_results(key):
            found.update(serials)
    return found


def still_holds(store: Store, run: str, revision: int, item: str) -> bool:
    """Whether the newest revision says of this item what an earlier one did, from the same inputs."""
    then, now = store.evaluation(run, revision), store.evaluation(run)
    if then is None or now is None:
        return False
    with interpreting(f"Run {run}"):
        moved = {each.item for each in curve_shifts_between(then, now) if each.matters}
        if item in moved | {each.item for each in differences_between(then, now)}:
            return False
        old, new = store.load(run, revision).configuration, store.configuration(run)
        return item not in items_with_other_inputs(old, new, now["procedure"])
