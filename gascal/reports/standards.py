"""A working standard, as data and as a document."""

from typing import Any

from acquisition import Store
from acquisition.standards.standard import StoredCurve, WorkingStandard, lineage
from analysis.meter.calibration import series_name
from analysis.meter.fits import describe_interpolation
from analysis.nozzle.interpolation import InterpolatedCd
from analysis.uncertainty import covariance_matrix
from gascal.documents.document import Document, Facts, Grid, Section
from gascal.reports.chain import chain_sections
from gascal.reports.point_parts import budget_grid


def _curves(standard: WorkingStandard) -> list[dict[str, Any]]:
    if standard.kind != "nozzle":
        return [_meter_curve(stored) for stored in standard.curves]
    curve = standard.cd_curve
    span = {"reynolds_range": list(curve.reynolds_range)}
    if isinstance(curve, InterpolatedCd):
        points = [
            {"reynolds": re, "cd": cd.value, "expanded_uncertainty_pct": 100 * cd.expanded / cd.value}
            for re, cd in zip(curve.reynolds, curve.cds, strict=True)
        ]
        return [{"a": None, "b_lam": None, "covariance": None, **span, "points": points}]
    covariance = covariance_matrix([curve.a, curve.b_lam]).tolist()
    return [{"a": curve.a.value, "b_lam": curve.b_lam.value, "covariance": covariance, **span}]


def _meter_curve(stored: StoredCurve) -> dict[str, Any]:
    curve = stored.curve
    common = {
        "p_pa": stored.p_pa,
        "family": curve.basis.family,
        "q_range_m3_h": [3600 * end for end in curve.flow_range],
        "reynolds_range": list(curve.reynolds_range),
    }
    if curve.interpolates:
        points = [each.model_dump() for each in describe_interpolation(curve, stored.p_pa, None).band[::2]]
        return common | {"coefficients": None, "covariance": None, "points": points}
    coefficients = [100 * each.value for each in curve.coefficients]
    return common | {"coefficients": coefficients, "covariance": (1e4 * curve.covariance).tolist()}


def _runs(standard: WorkingStandard, store: Store) -> list[dict[str, Any]]:
    touched = store.register.runs_touched_by(standard.id)
    subjects = {run.run_id: run.subject for run in store.summaries(touched)}
    return [{"run_id": run, "subject": subjects[run], "direct": direct} for run, direct in touched.items()]


def summarised(standard: WorkingStandard) -> dict[str, Any]:
    data = standard.model_dump(mode="json", exclude={"curves", "ancestors", "budget"})
    data["pulse_constant_per_m3"], data["diameter_m"] = data.pop("pulse_constant"), data.pop("diameter")
    data["temperature_coefficient_pct_k"] = 100 * data.pop("temperature_coefficient")
    return data


def described(standard: WorkingStandard, store: Store) -> dict[str, Any]:
    parts = {"curves": _curves(standard), "runs": _runs(standard, store)}
    return summarised(standard) | standard.model_dump(mode="json", include={"ancestors", "budget"}) | parts


def _curve_facts(curve: dict[str, Any]) -> list[tuple[str, str]]:
    span = [("Re", "{:.3g} to {:.3g}".format(*curve["reynolds_range"]))]
    if "b_lam" in curve and curve["b_lam"] is None:
        rows = [
            (f"Cd at Re {p['reynolds']:.4g}", f"{p['cd']:.5f}, U = {p['expanded_uncertainty_pct']:.3f} %")
            for p in curve["points"]
        ]
        return [*span, ("Form", "straight lines in 1/√Re between the points"), *rows]
    if "b_lam" in curve:
        return [*span, ("a", f"{curve['a']:.6f}"), ("b_lam", f"{curve['b_lam']:.4f}")]
    facts = [
        ("Pressure", series_name(curve["p_pa"], None) or "any"),
        *span,
        ("Flow", "{:.4g} to {:.4g} m³/h".format(*curve["q_range_m3_h"])),
        ("Family", curve["family"]),
    ]
    if curve["coefficients"] is not None:
        return [*facts, ("Coefficients [%]", ", ".join(f"{a:.5g}" for a in curve["coefficients"]))]
    rows = []
    for point in curve["points"]:
        error = f"{point['error_pct']:+.3f} %, U = {point['expanded_uncertainty_pct']:.3f} %"
        rows.append((f"Error at Re {point['reynolds']:.4g}", error))
    return [*facts, ("Form", "straight lines between the points"), *rows]


def standard_document(standard: WorkingStandard, store: Store) -> Document:
    rows = [
        (run["run_id"], run["subject"], "directly" if run["direct"] else "through a later standard")
        for run in _runs(standard, store)
    ]
    sections = [
        Section("", [Facts([("Due", str(standard.due)), ("Promoted with the reason", standard.reason)])]),
        *(Section("Curve", [Facts(_curve_facts(curve))]) for curve in _curves(standard)),
        Section("Budget in the middle of its range", [budget_grid(standard.budget)]),
        *chain_sections(lineage([standard])),
        Section("Runs that rest on it", [Grid(("Run", "Items", "Used"), rows, "lwl")]),
    ]
    return Document(f"Standard {standard.id}", standard.id, standard.simulated, sections)
