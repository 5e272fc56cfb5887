"""What a workbook's number means, by the format in which it is shown."""

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

from gascal.tables.cells import BrokenCell, DateCell, NumberCell

Format = Callable[[float], str]
# The formats that a workbook names by number only (ECMA-376), each by one of the same meaning.
BUILT_IN = {"9": "0%", "10": "0%", "22": "yyyy-mm-dd h:mm", "46": "[h]:mm:ss"}
BUILT_IN |= {str(n): "h:mm:ss" for n in (18, 19, 20, 21, 45, 47)}
BUILT_IN |= {str(n): "yyyy-mm-dd" for n in (14, 15, 16, 17, *range(27, 37), *range(50, 59))}
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', re.IGNORECASE)


def from_serial(days: float, from_1904: bool) -> datetime:
    """To the millisecond, which is all that a spreadsheet keeps."""
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)  # noqa: DTZ001
    return epoch + timedelta(milliseconds=round(days * 86_400_000))


def iso_text(moment: datetime) -> str:
    return moment.isoformat().removesuffix("T00:00:00")


def plain(value: float) -> str:
    return NumberCell(repr(value).removesuffix(".0"))


def _percent(value: float) -> str:
    return NumberCell(f"{Decimal(repr(value)).scaleb(2):f} %")


def _padded(digits: int, value: float) -> str:
    """A serial number keeps its leading zeros."""
    return NumberCell(f"{value:0{digits}.0f}") if value.is_integer() else plain(value)


def _duration(days: float) -> str:
    seconds, thousandths = divmod(round(abs(days) * 86_400_000), 1000)
    text = f"{'-' * (days < 0)}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return DateCell(text + (f".{thousandths:03}" if thousandths else ""))


def _date(from_1904: bool, shows_time: bool, days: float) -> str:
    if 0 <= days < 1:
        return _duration(days)
    moment = from_serial(days, from_1904)
    return DateCell(moment.isoformat() if shows_time else iso_text(moment))


def format_for(code: str, from_1904: bool) -> Format:
    bare = _DECORATION.sub("", code[:255]).lower()
    if "%" in bare:  # a cell that shows 0.06 % holds 0.0006, unless the sign is mere decoration
        return _percent
    if "[" in bare:
        return _duration
    if re.search("[dmyhs]", bare):
        return partial(_date, from_1904, "h" in bare)
    return partial(_padded, len(bare)) if re.fullmatch("00+", bare) else plain


def number_cell(text: str, shown_as: Format) -> str:
    try:
        if math.isfinite(value := float(text)):
            return shown_as(value)
    except (ValueError, OverflowError):
        pass
    return BrokenCell("the cell holds no number that fits its format. Type it again.")
