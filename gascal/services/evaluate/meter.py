"""Evaluating a table of a meter's errors."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from analysis import InputError
from analysis.exceptions import located
from gascal.services.evaluate.evaluation import Cmc, Evaluation, TablePath, UCommon
from gascal.services.options.description import Option
from gascal.services.options.table import DATES, table_group
from gascal.services.options.values import flag_value, option_error, share_flag

if TYPE_CHECKING:
    from gascal.tables import TableOptions


def _shipped_rule_sets() -> list[str]:
    from analysis.conformity.rules import RULES_FOLDER

    return sorted(path.stem for path in RULES_FOLDER.glob("*.toml"))


def evaluate_meter(
    table: TablePath,
    qmax: Annotated[str, Option('The meter\'s highest flow, as in "650 m3/h".')],
    degree: Annotated[int | None, Option("By default chosen from the points.", min=0, max=4)] = None,
    u_common: UCommon = None,
    family: Literal["log_reynolds", "log_flow", "flow", "inverse_flow", "straatsma"] = "log_reynolds",
    fit: Annotated[
        Literal["random_effects", "generalised", "ordinary", "weighted"] | None,
        Option("By default random_effects, or ordinary without a column u."),
    ] = None,
    selection: Annotated[Literal["aicc", "band_area"], Option("How the degree is chosen.")] = "aicc",
    rules: Annotated[
        str | None, Option("Judge by this rule set.", "NAME|FILE", shipped=_shipped_rule_sets)
    ] = None,
    qmin: Annotated[str | None, Option("The lowest flow, for --rules.")] = None,
    qt: Annotated[str | None, Option("The transition flow, for --rules.")] = None,
    diameter: Annotated[str | None, Option("For --rules aga9 and en12261.")] = None,
    in_service: Annotated[bool, Option("The limits for a meter in service.")] = False,
    decision: Literal["simple", "guard_band", "four_outcomes"] = "simple",
    guard_band: Annotated[float | None, Option("The guard band in multiples of U; default 1.")] = None,
    cmc: Cmc = None,
    *,
    options: Annotated["TableOptions", table_group(*DATES)],
) -> Evaluation:
    """A meter's curve and WME from columns q, reynolds, error and u."""
    from acquisition.files.toml import read_shipped_or_own, validate
    from analysis.conformity import Decision, Meter, RuleSet
    from analysis.conformity.rules import RULES_FOLDER
    from analysis.meter.calibration import ConformitySettings
    from analysis.meter.fits import FitSettings
    from analysis.units import Kind
    from gascal.kinds.meter.report import table_document
    from gascal.kinds.meter.table import evaluate_table

    def given(flag: str, text: str | None, kind: Kind) -> float | None:
        value = None if text is None else flag_value(flag, text, kind)
        if value is not None and value < 0:
            raise option_error(flag, "must not be negative.")
        return value

    rule_set = None
    if rules:
        with located("--rules"):
            rule_set = validate(RuleSet, read_shipped_or_own(rules, RULES_FOLDER, Path()))
    elif in_service or decision != "simple" or guard_band is not None:
        raise InputError("--in-service, --decision and --guard-band need --rules.")
    ratings = Meter(
        flag_value("--qmax", qmax, Kind.FLOW),
        given("--qmin", qmin, Kind.FLOW),
        given("--qt", qt, Kind.FLOW),
        given("--diameter", diameter, Kind.LENGTH),
    )
    deciding = validate(
        Decision, {"rule": decision} | ({} if guard_band is None else {"guard_band": guard_band})
    )
    fitting = FitSettings(family=family, degree=degree, method=fit, selection=selection)
    shared, least = share_flag("--u-common", u_common or "0 %"), share_flag("--cmc", cmc or "0 %")
    settings = ConformitySettings(ratings, rule_set, deciding, in_service, fitting, least or None)
    result = evaluate_table(table, settings, shared, options)
    document = table_document(result, table, 100 * least)
    return Evaluation(result, document, [table], conforms=result.verdict in ("pass", None))
