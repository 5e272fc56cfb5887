"""The numbers and verdicts that a certificate states, and when two evaluations agree on them.

Results come in their kept form. Curves have a rule of their own.
"""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any

from acquisition.files.toml import dotted
from analysis.results import Result
from procedures.reprocessing.keys import Key

# A thousandth of the smallest U in this trade, and far above what another order of summation gives.
TOLERANCE_PCT = 1e-5
# A coverage factor, and a script's U, follow from numerical derivatives.
ROUGH_TOLERANCE = 1e-4
# Everything else is wording, a diagnostic or a step on the way.
_STATED = {
    *("error_pct", "cd", "expanded_uncertainty_pct", "coverage_factor", "laps", "feedback_pct"),
    *("p_pa", "t_k", "q_m3_h", "mass_flow_kg_s", "reynolds", "c_star", "c_device", "c_true", "humidity_pct"),
    *("wme_pct", "wme_uncertainty_pct", "wme_coverage_factor", "factor", "pulse_constant_per_m3"),
    *("mpe_pct", "acceptance_limit_pct", "wme_limit_pct", "wme_acceptance_limit_pct"),
    *("value_pct", "limit_pct"),
    *("pulses", "measured_volume_m3", "base_volume_m3"),
    *("expected_measured_volume_m3", "expected_base_volume_m3"),
    *("fitted_pct", "see_pct", "suitable"),
}
_JUDGEMENTS = ("verdict", "outcome")
_CHECKS = ("inspection", "constants")
_PARTS = ("points", "series", "volume_check", "clauses")
_Value = float | str | bool | None


class Difference(Result):
    """`key` is as in the item's JSON, counted from 1: "points[3].coverage_factor"."""

    item: str
    key: str
    before: _Value
    after: _Value


def items_in(result: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """By serial number. A script's result has none."""
    items = *result.get("devices", ()), *result.get("meters", ()), *filter(None, [result.get("nozzle")])
    return {item["serial"]: item for item in items}


def agree(name: str, old: Any, new: Any) -> bool:
    """A figure in % may differ by the tolerance itself, and any other by that share of its value."""
    if not (isinstance(old, float) and isinstance(new, float)):
        return bool(old == new)
    if name.endswith("coverage_factor"):
        return abs(new - old) <= ROUGH_TOLERANCE
    return abs(new - old) <= TOLERANCE_PCT * (1 if name.endswith("_pct") else abs(old) / 100)


def disagreements(old: Any, new: Any, key: Key = ()) -> Iterator[tuple[Key, Any, Any]]:
    """A key that only one version of gascal has is passed over. A part that comes or goes is not."""
    if old == new:
        return
    if isinstance(old, Mapping) or isinstance(new, Mapping):
        names = [name for name in old if name in new] if old and new else old or new or ()
        for name in names:
            yield from disagreements((old or {}).get(name), (new or {}).get(name), (*key, name))
    elif isinstance(old, list) or isinstance(new, list):
        for index, (then, now) in enumerate(zip_longest(old or (), new or ())):
            yield from disagreements(then, now, (*key, index))
    elif (key[-1] in _STATED or str(key[-1]).endswith(_JUDGEMENTS)) and not agree(str(key[-1]), old, new):
        yield key, old, new


def _stated(item: Mapping[str, Any], run: Mapping[str, Any]) -> dict[str, Any]:
    found = {key: value for key, value in item.items() if key in _PARTS or not isinstance(value, list | dict)}
    found["ambient"] = run.get("ambient")
    if "devices" not in run:
        found["points"] = [point | {"fitted_pct": None} for point in item["points"]]
        return found | {"fit": None}
    # Checks are known only by their wording, so those that did not pass are counted.
    failed = {key: sorted(c["verdict"] for c in item[key] if c["verdict"] != "pass") for key in _CHECKS}
    return (
        found | {"fit": item["fit"]} | {key: {"verdict": ", ".join(failed[key]) or "pass"} for key in failed}
    )


def differences_between(before: Mapping[str, Any], after: Mapping[str, Any]) -> tuple[Difference, ...]:
    old, new = (
        {serial: _stated(item, run) for serial, item in items_in(run).items()} for run in (before, after)
    )
    return tuple(
        Difference(item=serial, key=dotted(key), before=then, after=now)
        for serial in old | new
        for key, then, now in disagreements(old.get(serial), new.get(serial))
    )
