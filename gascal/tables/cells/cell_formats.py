"""What a workbook's number means, by the format in which it is shown."""

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

from gascal.tables.cells.cell import BrokenCell, DateCell, NumberCell, SheetCell

Format = Callable[[float], SheetCell]
# The formats that a workbook names by number only (ECMA-376), each by one of the same meaning.
BUILT_IN = {"9": "0%", "10": "0.00%", "11": "0.00E+00", "22": "yyyy-mm-dd h:mm", "46": "[h]:mm:ss"}
BUILT_IN |= {"1": "0", "3": "0", "47": "mm:ss.0"} | {str(n): "0.00" for n in (2, 4, 39, 40)}
BUILT_IN |= {str(n): "h:mm:ss" for n in (18, 19, 20, 21, 45)}
BUILT_IN |= {str(n): "yyyy-mm-dd" for n in (14, 15, 16, 17, *range(27, 37), *range(50, 59))}
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', re.IGNORECASE)
_DECIMALS = re.compile(r"[^./]*0(?:\.(0*))?(e[+-]0+)?[ %)]*")
_DECIMALS_OF_SECONDS = re.compile(r"s\]?\.(0{1,3})")
# No instrument gives so many. They come from a formula, or from a number of single precision.
_CALCULATED_DIGITS = 14


def from_serial(days: float, from_1904: bool) -> datetime:
    """To the millisecond, which is all that a spreadsheet keeps."""
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)  # noqa: DTZ001
    return epoch + timedelta(milliseconds=round(days * 86_400_000))


def iso_text(moment: datetime) -> str:
    return moment.isoformat().removesuffix("T00:00:00")


def plain(value: float) -> SheetCell:
    return NumberCell(repr(value).removesuffix(".0"))


def _percent(value: float) -> SheetCell:
    return NumberCell(f"{Decimal(repr(value)).scaleb(2):f} %")


def _padded(digits: int, value: float) -> SheetCell:
    """A serial number keeps its leading zeros."""
    return NumberCell(f"{value:0{digits}.0f}") if value.is_integer() else plain(value)


def _duration(days: float) -> SheetCell:
    seconds, thousandths = divmod(round(abs(days) * 86_400_000), 1000)
    text = f"{'-' * (days < 0)}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return DateCell(text + (f".{thousandths:03}" if thousandths else ""))


def _date(from_1904: bool, shows_time: bool, days: float) -> SheetCell:
    if 0 <= days < 1:
        return _duration(days)
    moment = from_serial(days, from_1904)
    return DateCell(moment.isoformat() if shows_time else iso_text(moment))


def _with_decimals(shown_as: Format, decimals: int, scientific: bool, value: float) -> SheetCell:
    """The workbook drops the zeros of 1010.0000, and only the format keeps them."""
    cell = shown_as(value)
    held = Decimal(cell.removesuffix(" %")).normalize()
    last = (held.adjusted() if scientific else 0) - decimals
    _, digits, exponent = held.as_tuple()
    # Digits that were typed or logged count, even where the format hides them.
    if last <= int(exponent) or len(digits) >= _CALCULATED_DIGITS:
        cell.shown_step = float(f"1e{last}")
    return cell


def _with_seconds(shown_as: Format, step: float, days: float) -> SheetCell:
    cell = shown_as(days)
    if "." not in cell:
        cell.shown_step = step
    return cell


def format_for(code: str, from_1904: bool) -> Format:
    bare = _DECORATION.sub("", code[:255]).lower()
    shown_as: Format
    if "%" in bare:  # a cell that shows 0.06 % holds 0.0006, unless the sign is mere decoration
        shown_as = _percent
    elif re.search(r"[\[dmyhs]", bare):
        shown_as = _duration if "[" in bare else partial(_date, from_1904, "h" in bare)
        seconds = _DECIMALS_OF_SECONDS.search(bare)
        return partial(_with_seconds, shown_as, 10.0 ** -len(seconds[1])) if seconds else shown_as
    else:
        shown_as = partial(_padded, len(bare)) if re.fullmatch("00+", bare) else plain
    if shown := _DECIMALS.fullmatch(bare.partition(";")[0]):
        return partial(_with_decimals, shown_as, len(shown[1] or ""), bool(shown[2]))
    return shown_as


def number_cell(text: str, shown_as: Format) -> str:
    try:
        if math.isfinite(value := float(text)):
            return shown_as(value)
    except (ValueError, OverflowError):
        pass
    return BrokenCell("the cell holds no number that fits its format. Type it again.")
