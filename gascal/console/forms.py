"""Forms that keep what was typed, and put each problem beside its field."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from analysis import InputError
from analysis.exceptions import Problem
from analysis.units import parse_number
from gascal.kinds.default.form import Field, FieldKind


@dataclass(frozen=True)
class Group:
    key: str
    title: str
    fields: Sequence[Field]

    def name(self, field: Field) -> str:
        return f"{self.key}.{field.key}" if self.key else field.key

    def inputs(self, field: Field) -> list[str]:
        name = self.name(field)
        return [f"{name}[1]", f"{name}[2]"] if field.kind == "range" else [name]


def _shares(text: str) -> dict[str, float]:
    shares = {}
    for part in filter(str.strip, re.split(r"[;\n]", text)):
        name, equals, number = (each.strip() for each in part.partition("="))
        if not equals or name in shares:
            raise InputError(f"'{part.strip()}' cannot be read. Give each once, as in CH4 = 96.5; N2 = 3.5.")
        shares[name] = parse_number(number, decimal_comma=True)
    return shares


def _parsed(kind: FieldKind, texts: list[str]) -> Any:
    text = texts[0]
    match kind:
        case "integer" if not re.fullmatch(r"-?[0-9]{1,9}", text):
            raise InputError(f"'{text}' is not a whole number. Type digits only.")
        case "integer":
            return int(text)
        case "number":
            return parse_number(text, decimal_comma=True)
        case "date":
            try:
                return date.fromisoformat(text)
            except ValueError:
                raise InputError(f"'{text}' is not a date. Write it as in 2030-12-31.") from None
        case "flag":
            return True
        case "yesno":
            return {"yes": True, "no": False}.get(text, text)
        case "range" if not all(texts):
            raise InputError("give both ends, or neither.")
        case "range":
            return texts
        case "shares":
            return _shares(text)
        case "list" | "lines":
            parts = re.split(r"[;\n]" if kind == "list" else "\n", text)
            return [each.strip() for each in parts if each.strip()]
    return text


def _texts(kind: FieldKind, value: Any) -> list[str]:
    if kind == "range":
        return [str(each) for each in value] if isinstance(value, list) and len(value) == 2 else ["", ""]
    if kind == "yesno" and isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, list):
        return ["\n".join(map(str, value))]
    if isinstance(value, dict):
        return ["; ".join(f"{name} = {share}" for name, share in value.items())]
    return ["" if value is None or value is False else str(value)]


def value_at(data: Any, key: str) -> Any:
    for part in key.split("."):
        data = data.get(part) if isinstance(data, Mapping) else None
    return data


def _put(table: dict[str, Any], key: str, value: Any) -> None:
    """None takes the key out, and with it a table that is left empty."""
    first, _, rest = key.partition(".")
    if rest:
        inner = table[first] if isinstance(table.get(first), dict) else {}
        _put(inner, rest, value)
        value = inner or None
    if value is None:
        table.pop(first, None)
    else:
        table[first] = value


class Form:
    """`problems` are by the name of a field or a group, and under "" where they concern neither."""

    def __init__(self, groups: Sequence[Group], values: Mapping[str, str]) -> None:
        self.groups = groups
        self.values = dict(values)
        self.problems: dict[str, list[str]] = defaultdict(list)

    def fill(self, group: Group, data: Mapping[str, Any]) -> None:
        for field in group.fields:
            texts = _texts(field.kind, value_at(data, field.key))
            self.values |= zip(group.inputs(field), texts, strict=True)

    def read(self, bases: Sequence[dict[str, Any]] | None = None) -> list[dict[str, Any]]:
        """A table for each group, made from its base. An empty field leaves its key out."""
        tables, problems = list(bases or ({} for _ in self.groups)), list[str]()
        for group, table in zip(self.groups, tables, strict=True):
            for field in group.fields:
                texts = [self.values.get(name, "").strip() for name in group.inputs(field)]
                try:
                    if field.required and not any(texts):
                        raise InputError("is needed. Fill it in.")
                    _put(table, field.key, _parsed(field.kind, texts) if any(texts) else None)
                except InputError as error:
                    problems += error.at(group.name(field)).problems
        if problems:
            raise InputError(*problems)
        return tables

    def _owner(self, key: str) -> str | None:
        """The field that a key lies in, or else its group."""
        names = [group.name(field) for group in self.groups for field in group.fields]
        names += [group.key for group in self.groups if group.key]
        for name in names:
            own = name.replace("-", "_")
            if f"{key}.".replace("-", "_").startswith((f"{own}.", f"{own}[")):
                return name
        return None

    def explain(self, problems: Iterable[str], file: str = "") -> None:
        """A problem's place is a key or a flag. That of a file's key begins with the `file`."""
        for problem in InputError(*problems).details:
            place = problem.place[1:] if problem.place[:1] == (file,) else problem.place
            key, *further = place or ("",)
            owner = self._owner(".".join(filter(None, [key.removeprefix("--"), problem.key])))
            if owner is None:
                self.problems[""].append(problem)
                continue
            text = Problem(problem.cause, *further)
            in_group = any(owner == group.key for group in self.groups)
            inner = key.removeprefix(owner).lstrip(".") if in_group else ""
            self.problems[owner].append(f"{inner}: {text}" if inner else text[:1].upper() + text[1:])
