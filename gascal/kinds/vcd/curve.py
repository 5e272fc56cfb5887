"""The sections on a device's points and surface, for a run and for a table alike."""

from collections.abc import Iterator

from analysis.vcd import Surface
from analysis.vcd.curve import ErrorCurve
from analysis.vcd.points import Point
from gascal.documents import formatting
from gascal.documents.document import Block, Facts, Grid, Paragraph, Section, filled_grid, paragraphs
from gascal.documents.formatting import bar, celsius, digits, error_and_uncertainty, number
from gascal.kinds.vcd.plot import error_plot
from gascal.reports.point_parts import clause_sections, largest_budget, remarks_of

_UNITS = {"E0": "%", "Et": "%/°C", "Ep": "%/bar", "Etp": "%/(°C bar)", "Ett": "%/°C²", "Epp": "%/bar²"}


def _points(curve: ErrorCurve) -> Grid:
    def cells(point: Point) -> dict[str, str]:
        error, uncertainty = error_and_uncertainty(point.error_pct, point.expanded_uncertainty_pct)
        return {
            "No.": str(point.number),
            "t [°C]": celsius(point.t_k),
            "p [bar]": bar(point.p_pa),
            "C device": digits(point.c_device, 6),
            "C true": digits(point.c_true, 6),
            "Error [%]": error,
            "U [%]": uncertainty,
            "Fit [%]": number(point.fitted_pct, 3, signed=True),
            "MPE [%]": formatting.limit(point.mpe_pct),
            "Verdict": formatting.verdict(point.verdict),
        }

    return filled_grid([cells(point) for point in curve.points])


def _parts(curve: ErrorCurve) -> Iterator[Section]:
    names = list(dict.fromkeys(name for point in curve.points for name in point.parts))
    if not names:
        return
    judged = any(part.verdict for point in curve.points for part in point.parts.values())
    header, rows = ["No."], [[str(point.number)] for point in curve.points]
    for name in names:
        header += [f"{name.capitalize()} [%]", "U [%]", *(["Verdict"] if judged else [])]
        for row, point in zip(rows, curve.points, strict=True):
            part = point.parts.get(name)
            error, expanded = (part.error_pct, part.expanded_uncertainty_pct) if part else (None, None)
            row += error_and_uncertainty(error, expanded)
            row += [formatting.verdict(part.verdict if part else None)] if judged else []
    limits = {
        f"{name} {part.mpe_pct:g} % ({point.conditions})"
        for point in curve.points
        for name, part in point.parts.items()
        if part.mpe_pct
    }
    note = "For information: a type 1 device is judged as a whole."
    if judged:
        note = f"Limits: {', '.join(sorted(limits))}."
    grid = Grid(header, rows, "r" + ("rrl" if judged else "rr") * len(names))
    blocks: list[Block] = [
        grid,
        Paragraph(f"{note} The temperature error is relative to the temperature in kelvin."),
    ]
    yield Section("Errors of the parts", blocks, 2, detail=not judged)


def _surface(curve: ErrorCurve, fit: Surface) -> Iterator[Section]:
    with_budget = curve.expanded_uncertainty_with_budget_pct
    band = [point.fitted_uncertainty_pct for point in curve.points if point.fitted_uncertainty_pct]
    suitable = "suitable" if fit.suitable else "NOT suitable"
    facts = [
        ("SEE", f"{fit.see_pct:.5f} %: {suitable} (threshold {fit.see_threshold_pct:g} %)"),
        ("r², adjusted r²", f"{number(fit.r2, 5)}, {number(fit.adjusted_r2, 5)}"),
        ("F, significance F", f"{digits(fit.f, 5)}, {digits(fit.significance_f, 4)}"),
        ("U of a corrected C", f"{number(curve.expanded_uncertainty_pct, 3)} % with MPE/3 for the bench"),
        (" ", "" if with_budget is None else f"{with_budget:.3f} % with the bench's own budget"),
        ("U of the fitted error", f"{min(band):.3f} to {max(band):.3f} % at the points" if band else ""),
    ]
    rows = [
        (term, f"{value:+.6e}", f"{fit.standard_errors[term]:.1e}", _UNITS[term])
        for term, value in fit.coefficients.items()
    ]
    (p1, p2), (t1, t2) = fit.p_range_pa, fit.t_range_k
    how = (
        "f = E0 + Et t + Ep p + Etp t p + Ett t² + Epp p², in % from t in °C and p in bar absolute. "
        f"Corrected C = C / (1 + f/100), from {bar(p1, 2)} to {bar(p2, 2)} bar "
        f"and {celsius(t1, 1)} to {celsius(t2, 1)} °C."
    )
    grid = Grid(("Coefficient", "Value", "Standard error", "Unit"), rows, "lrrl")
    yield Section("Regression surface", [Facts(facts), grid, Paragraph(how)], 2)
    anova = [
        (name, str(r.dof), f"{r.sum_of_squares:.4e}", f"{r.mean_square:.4e}") for name, r in fit.anova.items()
    ]
    header = ("", "Degrees of freedom", "Sum of squares [%²]", "Mean square [%²]")
    yield Section("Analysis of variance", [Grid(header, anova, "lrrr")], 2, detail=True)
    if nine := curve.nine_points:
        facts = [
            ("Points", ", ".join(map(str, nine.numbers))),
            ("SEE", f"{nine.fit.see_pct:.5f} % against {fit.see_pct:.5f} % from all 15"),
            ("Largest difference of the fits", f"{nine.largest_difference_pct:.4f} %"),
            ("Verdict on the points", "the same" if nine.same_verdict else f"differs: {nine.verdict}"),
            ("Suitability", "the same" if nine.same_suitability else "differs"),
        ]
        yield Section("The 9-point subset", [Facts(facts)], 2)


def _adequacy(point: Point) -> str:
    return f"That is {'within' if point.uncertainty_adequate else 'ABOVE'} a third of the limit."


def curve_sections(curve: ErrorCurve, t_only: bool) -> list[Section]:
    blocks: list[Block] = [_points(curve), *remarks_of(curve.points)]
    blocks += paragraphs(*curve.warnings)
    if any(point.error_pct is not None for point in curve.points):
        blocks.append(error_plot(curve, t_only))
    surface = _surface(curve, curve.fit) if curve.fit else ()
    return [
        Section("Results", blocks, 2),
        *_parts(curve),
        *clause_sections(curve.clauses),
        *surface,
        *largest_budget(curve.points, lambda point: point.expanded_uncertainty_pct, _adequacy),
    ]
