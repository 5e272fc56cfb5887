import pytest

from procedures.reprocessing.differences import new_warnings

MISS = "G250-1: the curve misses its points (p = {})."


def result(*warnings):
    return {"warnings": warnings}


@pytest.mark.parametrize(
    ("before", "after", "kinds"),
    [
        ([MISS.format(0.01)], [MISS.format(0.01)], []),
        ([MISS.format(0.01)], [MISS.format(3e-7)], ["Changed"]),
        ([MISS.format(0.01)], [MISS.format(0.01), MISS.format(0.02)], ["New"]),
        ([MISS.format(0.01)], [MISS.format(0.03), MISS.format(0.02)], ["Changed", "New"]),
        ([MISS.format(0.01)], [MISS.format(0.01).replace("-1", "-2")], ["New"]),
        (["Point 3 lies 0.2 % off."], ["Point 4 lies 0.2 % off."], ["New"]),
    ],
)
def test_a_warning_with_other_figures_is_not_new(before, after, kinds):
    assert [note.split()[0] for note in new_warnings(result(*before), result(*after))] == kinds
