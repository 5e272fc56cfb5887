"""What a laboratory should know before it issues a certificate. None of it is printed."""

from collections.abc import Iterator

from acquisition import Store
from acquisition.store.database.failures import interpreting
from analysis.conformity import RuleSet, shipped_rules
from analysis.conformity.rules import shipped_namesake
from gascal.certificates.certificate import Certificate
from procedures import RunResult
from procedures.results.item_state import adjustment_doubt, earlier_run

_CLAUSES = (
    "same_sign_limit",
    "repeatability",
    "linearity",
    "peak_to_peak",
    "pressure_spread",
    "highest_pressure",
)


def possible_adjustment(store: Store, draft: Certificate) -> Iterator[str]:
    item = draft.findings
    if draft.state == "as left":
        return
    if earlier := earlier_run(store, item.serial, store.summary(item.run.run_id)):
        fix = f"If it was adjusted, give --as-found {earlier.run_id}."
        unless = ' If not, give --state "as found".' * (not draft.state)
        yield f"{adjustment_doubt(item.serial, earlier, draft.state)} {fix}{unless}"


def newer_rules(store: Store, run: RunResult) -> Iterator[str]:
    """A run keeps the rules with which it was made. Other figures alone may be the laboratory's choice."""
    if run.procedure != "meter":
        return
    with interpreting(f"Run {run.run_id}"):
        conformity = store.configuration(run.run_id)["plan"]["conformity"]
        used = conformity and RuleSet.model_validate(conformity["rules"])
    if used and (name := shipped_namesake(used)):
        today = shipped_rules(name)
        if any((getattr(used, key) is None) != (getattr(today, key) is None) for key in _CLAUSES):
            yield (
                f"Today's rule set {name} has other clauses than the one by which this run was judged. To "
                f'judge it by those, use `gascal reprocess {run.run_id} --rules {name} --reason "TEXT"`.'
            )
