"""What loggers write in place of a reading that failed."""

import re

from drivers.readings import FAULT_CODES_FROM

_WORDS = re.compile(
    r"[+-]? ?(?:nan|1\.#(?:inf|ind|qnan)0*|inf(?:inity)?|∞|o\.?l\.?|ovld?|ovf|otc|open|burn ?out"
    r"|(?:over|under)(?: ?(?:load|range|flow))?|-{3,}|\+{3,}|\*{3,})",
    re.IGNORECASE,
)
# Rows of nines, and the ends of the range of a whole number.
_CODES = re.compile(r"[679]999+|999(?:\.9+)?|[679]999+\.9+|3276[78]|65535|214748364[78]|4294967295|[19]0{9}")


def is_overload_word(cell: str) -> bool:
    return _WORDS.fullmatch(cell) is not None


def is_overload(written: float) -> bool:
    """Such as SCPI's ±9.9E+37, which no measurement comes near."""
    return abs(written) >= FAULT_CODES_FROM


def may_be_overload(written: float) -> bool:
    """Such as -9999, which a barometer or a counter may also read truly."""
    # The way to SI and back may have left 999 as 998.9999999999999.
    return abs(written) > 998 and bool(_CODES.fullmatch(f"{abs(written):.12g}"))
