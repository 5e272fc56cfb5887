from types import SimpleNamespace

import pytest

from analysis.notices import Notice, as_notice
from procedures.reprocessing.differences import new_warnings

MISS = "G250-1: the curve misses its points (p = {})."


def result(*warnings):
    return SimpleNamespace(notices=[as_notice(each) for each in warnings])


def miss(p, text=MISS, item="G250-1", **more):
    return Notice(text.format(p)).with_data(code="meter.miss", item=item, params={"p": p, **more})


@pytest.mark.parametrize(
    ("before", "after", "kinds"),
    [
        ([MISS.format(0.01)], [MISS.format(0.01)], []),
        ([MISS.format(0.01)], [MISS.format(3e-7)], ["Changed"]),
        ([MISS.format(0.01)], [MISS.format(0.01), MISS.format(0.02)], ["New"]),
        ([MISS.format(0.01)], [MISS.format(0.03), MISS.format(0.02)], ["Changed", "New"]),
        ([MISS.format(0.01)], [MISS.format(0.01).replace("-1", "-2")], ["New"]),
        (["Point 3 lies 0.2 % off."], ["Point 4 lies 0.2 % off."], ["New"]),
        ([MISS.format(0.01)], [miss(0.01)], []),
        ([MISS.format(0.01)], [miss(0.02)], ["Changed"]),
        ([miss(0.01)], [miss(0.01, "Other words, {}")], []),
        ([miss(0.01, cause=miss(0.5))], [miss(0.01, "Other, {}", cause=miss(0.5, "Other, {}"))], []),
        ([miss(0.01)], [miss(0.02, "Other words, {}")], ["Changed"]),
        ([miss(0.01)], [miss(0.01), miss(0.01, item="G250-2")], ["New"]),
        ([miss(0.01, point=3)], [miss(0.01, point=4)], ["New"]),
    ],
)
def test_a_warning_with_other_figures_or_words_is_not_new(before, after, kinds):
    assert [note.split()[0] for note in new_warnings(result(*before), result(*after))] == kinds
