"""The document of the F test between combinations of references."""

from functools import partial
from typing import TYPE_CHECKING

from analysis.comparison.combinations import CombinationComparison, CombinationPoint
from gascal.comparisons.reports.parts import column_grid, legend, signed
from gascal.documents.document import Document, Paragraph, Plot, Section, paragraphs
from gascal.documents.formatting import digits, number
from gascal.documents.plot_style import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = (
    "F is the larger variance of single laps over the smaller, and p is two-sided. With more than two "
    "combinations, p is adjusted by Holm's method, so that the risk of a false alarm holds for the point "
    "as a whole. The test assumes independent, normal laps; one outlying lap can decide it.",
    "The means are not tested. They may differ by the references' uncertainties, which laps do not show.",
)


def _draw(point: CombinationPoint, figure: "Figure") -> None:
    means, spreads = figure.subplots(1, 2)
    handles = {}
    for index, each in enumerate(point.combinations):
        low, high = each.s_range_pct
        handles[each.combination] = means.errorbar(index, each.mean_pct, 2 * each.s_pct, **style(index))
        spreads.errorbar(index, each.s_pct, [[each.s_pct - low], [high - each.s_pct]], **style(index))
    for axes, label in ((means, "Error [%]"), (spreads, "s [%]")):
        axes.set(ylabel=label, xticks=[], xlim=(-0.7, len(handles) - 0.3))
    spreads.set_ylim(bottom=0)
    legend(figure, handles)


def _point(point: CombinationPoint) -> Section:
    found, tests = point.combinations, point.tests
    scatters = {
        "Combination": [each.combination for each in found],
        "Laps": [str(each.laps) for each in found],
        "Mean error [%]": [signed(each.mean_pct, 4) for each in found],
        "s [%]": [digits(each.s_pct, 2) for each in found],
        "95 % interval of s [%]": [" to ".join(digits(end, 2) for end in each.s_range_pct) for each in found],
        "ν": [str(each.dof) for each in found],
    }
    ratios = {
        "Larger s": [test.larger for test in tests],
        "Smaller s": [test.smaller for test in tests],
        "F": [number(test.f, 2) for test in tests],
        "p": [digits(test.p_value, 2) for test in tests],
        "Adjusted p": [digits(test.adjusted_p_value, 2) for test in tests],
        "Scatter": ["DIFFERS" if test.differs else "not significant" for test in tests],
        "Δ mean [%]": [signed(test.mean_difference_pct, 4) for test in tests],
    }
    caption = "The mean error ± 2 s of single laps, and s with its 95 % interval."
    plot = Plot(partial(_draw, point), caption, 5.0)
    return Section(point.point, [column_grid(scatters, "wrrrrr"), column_grid(ratios, "wwrrrlr"), plot], 2)


def combinations_document(result: CombinationComparison, simulated: bool) -> Document:
    differing = sum(any(test.differs for test in point.tests) for point in result.points)
    finding = (
        f"The scatter depends on the references at {differing} of {len(result.points)} points (significance "
        f"{100 * result.significance:g} %)."
    )
    sections = [
        Section("", [Paragraph(finding, strong=True), *paragraphs(*result.warnings)]),
        *map(_point, result.points),
        Section("Method", paragraphs(*_METHOD), 2, detail=True),
    ]
    return Document("Scatter against combinations of references", "", simulated, sections)
