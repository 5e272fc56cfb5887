"""Rows that appear twice in a table, as after pasting or joining exports."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from gascal.tables.cells.cell import listed
from gascal.tables.cells.dates import is_written_date

_CLOCK = re.compile("[0-9]:[0-5][0-9]")


class RepeatedRows:
    """Two true repeats can have the same numbers, so only a time of its own shows a row to be a copy."""

    def __init__(self) -> None:
        self._first: dict[str, int] = {}
        # How many different rows have each time.
        self._times: Counter[str] = Counter()
        self._copies: list[str] = []
        self._identical: list[str] = []

    def is_copy(self, number: int, cells: Sequence[str], moments: Iterable[datetime]) -> bool:
        """`moments` tell the two hours at the end of summer time apart."""
        content = "\0".join([*map(str, moments), *cells]).rstrip("\0")
        times = [cell for cell in cells if _CLOCK.search(cell)] if ":" in content else []
        first = self._first.setdefault(content, number)
        if first == number:
            self._times.update(times)
            return False
        is_timed = any(self._times[cell] == 1 and is_written_date(cell) for cell in times)
        (self._copies if is_timed else self._identical).append(f"{number} (as row {first})")
        return is_timed

    @property
    def notes(self) -> Iterator[str]:
        if self._copies:
            yield f"These rows repeat an earlier row and its time, and are not used: {listed(self._copies)}."
        if self._identical:
            yield (
                f"These rows are the same as an earlier row: {listed(self._identical)}. Each counts as a "
                "measurement of its own. Delete them if they are copies."
            )
