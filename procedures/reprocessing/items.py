"""Which items of a run a revision concerns. The certificates of the others stay valid."""

from pydantic import ConfigDict

from acquisition import Store
from acquisition.store.database.failures import interpreting
from analysis import InputError
from procedures.catalogue import procedure_class
from procedures.plan import Plan
from procedures.reprocessing import keys
from procedures.reprocessing.curve_shifts import curve_shifts_between
from procedures.reprocessing.defaults import Reprocessing, reprocessing_of
from procedures.reprocessing.stated import Stored
from procedures.results.configuration import ITEMS_KEY, RunConfiguration

# A warning asks for these keys of the bench, and a right result stays as it is when one is stated.
_ASKED_FOR = ("air", "sense", "tapping_allowance")


class _UnknownPlan(Plan):
    """Of a script, or of a plug-in that is not installed."""

    model_config = ConfigDict(extra="allow")


def items_with_other_inputs(old: Stored, new: Stored, kind: Reprocessing) -> set[str]:
    """By two configurations. A certificate names its customer, rules and standards, so these count too."""
    serials, found = RunConfiguration(new).item_serials, set[str]()
    items_key = kind.plan_type.items_key or new.get(ITEMS_KEY)
    for key, _, _ in keys.input_differences(old, new, kind.plan_type):
        if key[:2] == ("plan", items_key) and isinstance(key[2], int):
            found.add(serials[key[2]])
        elif not (key[-1] in _ASKED_FOR if key[0] == "bench" else key[1] in kind.not_certified):
            found.update(serials)
    return found


def still_holds(store: Store, run: str, revision: int, item: str, later: int | None = None) -> bool:
    """Whether a later revision, by default the newest, says the same of this item, from the same inputs."""
    then, now = store.evaluation(run, revision), store.evaluation(run, later)
    if then is None or now is None:
        return False
    with interpreting(f"Run {run}"):
        try:
            kind = reprocessing_of(procedure_class(now["procedure"]))
        except InputError:
            kind = Reprocessing(_UnknownPlan)
        moved = {x.item for x in curve_shifts_between(kind.curves(then), kind.curves(now)) if x.matters}
        if item in moved | {each.item for each in kind.differences(then, now)}:
            return False
        old, new = (store.configuration(run, number) for number in (revision, later))
        return item not in items_with_other_inputs(old, new, kind)


def revision_concerns(store: Store, run: str, revision: int, serial: str) -> bool:
    """Whether it has changed this item's results or inputs."""
    return revision == 1 or not still_holds(store, run, revision - 1, serial, revision)
