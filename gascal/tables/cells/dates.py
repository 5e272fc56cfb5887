"""Dates and times as people and programs write them."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from analysis import InputError
from gascal.tables.cells.cell import quoted
from gascal.tables.cells.cell_formats import from_serial

ORDERS = frozenset(("dmy", "mdy", "ymd"))
# With points, as in 04.03.2025, the month does not come first unless the user says so.
MDY_IF_TOLD = "mdy, if told"
# English, German, French, Dutch, Italian, Spanish, Polish, Slovene and Russian. Three letters or more do.
_MONTHS = (
    "january januar jänner janvier januari gennaio enero styczeń stycznia januarja январь января",
    "february februar février februari febbraio febrero luty lutego februarja февраль февраля",
    "march märz mrz mars maart mrt marzo marzec marca marec март марта",
    "april avril aprile abril kwiecień kwietnia aprila апрель апреля",
    "may mai mei maggio mayo maj maja май мая",
    "june juni juin giugno junio czerwiec czerwca junij junija июнь июня",
    "july juli juillet luglio julio lipiec lipca julij julija июль июля",
    "august août augustus agosto sierpień sierpnia avgust avgusta август августа",
    "september septembre settembre septiembre wrzesień września septembra сентябрь сентября",
    "october oktober octobre ottobre octubre październik października oktobra октябрь октября",
    "november novembre noviembre listopad listopada novembra ноябрь ноября",
    "december dezember décembre dicembre diciembre grudzień grudnia decembra декабрь декабря",
)
# Only abbreviations with one meaning: CST, IST and BST have several.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?[0-9])(?::?([0-5][0-9]))?", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:^|[ T_]|, )([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]{1,9}))?)? ?(?:([ap])\.?m\b\.?)? ?(.*)",
    re.IGNORECASE,
)
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9:.]+(?:Z|[+-][0-9:]+)?|[0-9]{8}T[0-9]{6}Z?")
_THREE_NUMBERS = re.compile(r"([0-9]{1,4})([./-]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]? ")
_FILLERS = ("st", "nd", "rd", "th", "of", "de", "r", "г")  # noqa: RUF001
_SERIAL = re.compile(r"[2-7][0-9]{4}(?:[.,][0-9]+)?")
_UNIX = re.compile(r"[12][0-9]{9}(?:[.,][0-9]+|([0-9]{3}))?")
_YEARS = range(1950, 2200)
_LONGEST = 80


def fixed_zone(text: str) -> tzinfo | None:
    if text.upper() in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[text.upper()]))
    if (offset := _OFFSET.fullmatch(text.replace("−", "-"))) and int(offset[2]) <= 14:
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-span if offset[1] == "-" else span)
    return None


def zone_named(name: str) -> tzinfo:
    """For a whole table, CET means the zone with its summer time, as it does in the zone database."""
    if name.upper() not in ("CET", "EET", "WET") and (fixed := fixed_zone(name)):
        return fixed
    try:
        return ZoneInfo(name if "/" in name else name.upper())
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{quoted(name)} is no time zone. Name one as in Europe/Warsaw, UTC or +01:00."
        ) from None


def _day(year: str, month: str | int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return date(number, int(month), int(day)) if number in _YEARS else None
    except ValueError:
        return None


def _with_month_name(text: str) -> dict[str, date | None]:
    text = _WEEKDAY.sub("", unicodedata.normalize("NFC", text).casefold())
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    numbers = re.findall("[0-9]+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return {}
    months = [n for n, names in enumerate(_MONTHS, 1) if f" {words[0]}" in f" {names}"]
    if len(months) != 1:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return dict.fromkeys(ORDERS, _day(year, months[0], day))


@lru_cache(maxsize=256)
def days_by_order(text: str) -> dict[str, date]:
    """The day that `text` names under each order of day, month and year that it allows."""
    found: dict[str, date | None]
    if re.fullmatch("[0-9]{8}", text):
        found = dict.fromkeys(ORDERS, _day(text[:4], text[4:6], text[6:]))
    elif three := _THREE_NUMBERS.fullmatch(text):
        first, mark, second, third = three.groups()
        found = {"dmy": _day(third, second, first), "ymd": _day(first, second, third)}
        if len(first) == 4:
            found = dict.fromkeys(ORDERS, found["ymd"])
        else:
            found[MDY_IF_TOLD if mark == "." else "mdy"] = _day(third, first, second)
    else:
        found = _with_month_name(text)
    return {order: day for order, day in found.items() if day}


def split_clock(text: str) -> tuple[str, time | None, bool]:
    """The date's text, the time of day with any zone, and whether it is 24:00."""
    clock = _CLOCK.search(text)
    if clock is None:
        return text, None, False
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    microsecond = int((clock[4] or "").ljust(6, "0")[:6])
    if clock[5]:
        hour = hour % 12 + 12 * (clock[5].lower() == "p") if 1 <= hour <= 12 else -1
    zone = fixed_zone(clock[6].strip("()")) if clock[6] else None
    if clock[6] and zone is None:
        raise InputError(f"{quoted(text)} ends in no known time zone. Write an offset, as in +01:00.")
    next_day = (hour, minute, second, microsecond) == (24, 0, 0, 0)
    try:
        of_day = time(0 if next_day else hour, minute, second, microsecond, zone)
    except ValueError:
        raise InputError(f"{quoted(text)} holds no time of day. Write it as 14:30:00.") from None
    return text[: clock.start()].rstrip(", "), of_day, next_day


def moments_by_order(cell: str, from_1904: bool = False) -> dict[str, datetime]:
    """What the cell may mean. It is never empty."""
    text = " ".join(cell[: _LONGEST + 1].split())
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            if (moment := datetime.fromisoformat(text)).year in _YEARS:
                return dict.fromkeys(ORDERS, moment)
    if _SERIAL.fullmatch(text):
        return dict.fromkeys(ORDERS, from_serial(float(text.replace(",", ".")), from_1904))
    if unix := _UNIX.fullmatch(text):
        seconds = float(text.replace(",", ".")) / (1000 if unix[1] else 1)
        return dict.fromkeys(ORDERS, datetime.fromtimestamp(seconds, UTC))
    day_text, clock, next_day = split_clock(text)
    days = days_by_order(day_text) if len(cell) <= _LONGEST else {}
    if not days:
        raise InputError(f"{quoted(cell)} is no date. Write it as 2025-03-31 or 2025-03-31 14:30:00.")
    return {
        order: datetime.combine(day, clock or time()) + timedelta(next_day) for order, day in days.items()
    }


def plain_year(cell: str) -> str:
    """A year that was formatted like any other number, as 2,021 or 2021.0."""
    year = re.fullmatch(r"([12])[\s.,]?([09][0-9]{2})(?:[.,]0)?", cell)
    return year[1] + year[2] if year and int(year[1] + year[2]) in _YEARS else cell


def is_written_date(cell: str) -> bool:
    """Among labels, a bare number is no date."""
    try:
        return not re.fullmatch("[0-9]*[.,]?[0-9]*", cell[:_LONGEST]) and bool(moments_by_order(cell))
    except InputError:
        return False
