"""What a meter's statement of conformity covers, and the figures behind its clauses."""

from analysis.clauses import tested_in_words, untested_in_words
from analysis.meter.calibration import Calibration
from gascal.certificates.content import Conformity, Table, verdict_column
from gascal.certificates.quantities import PERCENT, Column, Words, column

_NOTE = (
    "These figures follow from the errors above, at the place that decides the verdict. A difference of two "
    "errors is given by its size. In judging it, the uncertainty that both errors share is left out."
)


def _unlisted_scope(meter: Calibration) -> str:
    """For a stored result that does not list its clauses."""
    judged = [each.assessment for each in meter.series if each.assessment]
    scope = ["The errors within the declared flow range"]
    scope += ["the weighted mean error"] * any(each.wme_verdict for each in judged)
    scope += ["the same-sign test"] * any(each.same_sign_verdict for each in judged)
    scope += ["repeatability"] * any(p.repeatability_verdict for each in judged for p in each.points)
    return ", ".join(scope)


def meter_conformity(meter: Calibration) -> Conformity | None:
    if not (meter.rules and meter.verdict):
        return None
    return Conformity(
        meter.verdict,
        meter.rules,
        tested_in_words(meter.clauses) or _unlisted_scope(meter),
        meter.decision_rule or "",
        meter.reasons,
        meter.rules_standing or "",
        untested_in_words(meter.clauses),
    )


def shape_tables(meter: Calibration) -> list[Table]:
    """None where the rules set no limit on the curve's shape.

    A difference's U is not stated: it is mostly below the CMC, which a certificate must not be.
    """
    clauses = [each for each in meter.clauses if each.value_pct is not None]
    if not clauses:
        return []
    limits, accepted = [c.limit_pct for c in clauses], [c.acceptance_limit_pct for c in clauses]
    columns: list[Column | Words] = [
        Words("gascal_clause", "Clause", [each.name for each in clauses]),
        Words("gascal_where", "Where", [each.where for each in clauses]),
        column("gascal_found", "Found", "Value found", PERCENT, [c.value_pct for c in clauses], 3),
        column("gascal_limit", "Limit", "Limit", PERCENT, limits, ".4"),
    ]
    notes = [_NOTE]
    if accepted != limits:
        columns.append(column("gascal_acceptanceLimit", "AL", "Acceptance limit", PERCENT, accepted, 3))
        notes.append("AL is the acceptance limit.")
    columns.append(verdict_column(each.verdict for each in clauses))
    return [Table("gascal_curveShape", "Shape of the error curve", columns, (), notes)]
