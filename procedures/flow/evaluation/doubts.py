"""What the evaluation of a lap had to assume, and how much hangs on it."""

from typing import NamedTuple

# Below this, an assumption shows in no stated uncertainty.
NOTABLE = 5e-5


class Doubt(NamedTuple):
    """`effect` is relative. Of the doubts with one `subject`, only the largest becomes a warning."""

    subject: str
    effect: float
    text: str
    always_told: bool = False
