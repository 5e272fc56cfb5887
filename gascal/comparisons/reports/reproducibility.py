"""The document on a meter's repeatability and reproducibility."""

from functools import partial
from itertools import groupby

from analysis.comparison.reproducibility import ReproducedPoint, Reproducibility
from analysis.rounding import decimals_for
from gascal.comparisons.reports.plot_parts import group_name, named_grid
from gascal.comparisons.reports.point_plots import draw_reproducibility
from gascal.documents.document import MISSING, Document, Facts, Plot, Section, paragraphs
from gascal.documents.formatting import number

_METHOD = (
    "The one-way analysis of variance of ISO 5725. s_r² is the pooled variance of single results, "
    "s_L² = max(0, (MS_between − s_r²)/n₀), and s_R² = s_r² + s_L². The limit is 2√2 s_R. p is the chance "
    "that series with no real difference would differ as much as these."
)
_CAPTION = "Each series' mean with the standard deviation of its results. Below, the limit and any threshold."


def _row(point: ReproducedPoint, decimals: int) -> dict[str, str]:
    return {
        "Point": point.point,
        "Repeats": "+".join(str(each.repeats) for each in point.series),
        "Mean [%]": number(point.mean_pct, decimals, signed=True),
        "s_r [%]": number(point.s_r_pct, decimals),
        "s_L [%]": number(point.s_between_pct, decimals),
        "s_R [%]": number(point.s_reproducibility_pct, decimals),
        "p": number(point.p_value, 3),
        "Limit [%]": number(point.limit_pct, decimals),
        "Threshold [%]": MISSING if point.threshold_pct is None else f"{point.threshold_pct:.6g}",
        "Verdict": point.verdict or MISSING,
    }


def reproducibility_document(result: Reproducibility, title: str = "", simulated: bool = False) -> Document:
    names = dict.fromkeys(each.series for point in result.points for each in point.series)
    facts = [
        ("Comparison", title),
        ("Series", ", ".join(names)),
        ("Verdict", result.verdict or "none, as no threshold is given"),
    ]
    largest = max(point.s_reproducibility_pct or 0.0 for point in result.points)
    decimals = max(3, decimals_for(largest)) if largest else 3
    sections = [Section("", [Facts(facts), *paragraphs(*result.warnings)])]
    for name, group in groupby(result.points, lambda point: group_name(point.meter, point.p_pa)):
        points = list(group)
        grid = named_grid([_row(point, decimals) for point in points])
        missing = [f"{p.point}: no result in {', '.join(p.missing)}." for p in points if p.missing]
        plot = Plot(partial(draw_reproducibility, points), _CAPTION, 8.5)
        sections.append(Section(name or "Results", [grid, *paragraphs(*missing), plot], 2))
    sections.append(Section("Method", paragraphs(_METHOD), 2, detail=True))
    return Document("Reproducibility", title, simulated, sections)
