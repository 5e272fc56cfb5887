"""The wording of notices. The code "vcd.frozen" is the entry `frozen` in en/vcd.toml.

An entry is a text, or a table with `text`, and optionally `advice` to follow it for the operator and
`certificate` to replace it for the customer. "{low:pressure}" shows an SI value in its customary unit,
"{low:pressure:4}" to four digits, and a list is joined with commas.
"""

import math
import tomllib
from collections.abc import Mapping
from datetime import date
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from string import Formatter
from typing import Any

from analysis.notices.model import Notice
from analysis.units.table import Kind, format_quantity

FOLDER = Path(__file__).with_name("en")
_KINDS = {kind.label: kind for kind in Kind}


@cache
def entries(subject: str) -> Mapping[str, Mapping[str, str]]:
    table = tomllib.loads((FOLDER / f"{subject}.toml").read_text(encoding="utf-8"))
    return {name: {"text": entry} if isinstance(entry, str) else entry for name, entry in table.items()}


class Wording(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        label, _, digits = format_spec.partition(":")
        if isinstance(value, list):
            return ", ".join(self.format_field(each, format_spec) for each in value)
        if value is None:
            return "unknown"
        if label in _KINDS:
            return format_quantity(value, _KINDS[label], int(digits or 6))
        return format(value, format_spec)


def _as_json(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_json(each) for each in value]
    if isinstance(value, date | Path):
        return str(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        return value
    return int(value) if isinstance(value, Integral) else float(value) if math.isfinite(value) else None


def notice(code: str, /, **params: Any) -> Notice:
    """Three names are no parameters: `item`, `step`, and `at`, which lists places such as a file and a key.

    The places go in front of the text, and on no certificate.
    """
    item, step, at = params.pop("item", None), params.pop("step", None), params.pop("at", ())
    subject, _, name = code.partition(".")
    entry, params = entries(subject)[name], {key: _as_json(value) for key, value in params.items()}
    values = {"item": item, "step": step, **params}
    text = Wording().vformat(" ".join(entry[key] for key in ("text", "advice") if key in entry), (), values)
    stated = {key: each.statement if isinstance(each, Notice) else each for key, each in values.items()}
    statement = Wording().vformat(entry.get("certificate", entry["text"]), (), stated)
    if (
        any(isinstance(each, Notice) and not each.statement for each in params.values())
        and "certificate" not in entry
    ):
        statement = ""
    made = Notice(text, *map(str, at))
    return made.with_data(code=code, params=params, item=item, step=step, statement=statement)
