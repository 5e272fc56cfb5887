"""Forms that keep what was typed, and put each problem beside its field."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from analysis import InputError
from analysis.units import parse_number
from gascal.kinds.default.form import Field, FieldKind

_PLACE = re.compile(r"(?:--)?([\w.\[\]-]+): (.*)", re.DOTALL)


@dataclass(frozen=True)
class Group:
    key: str
    title: str
    fields: Sequence[Field]

    def name(self, field: Field) -> str:
        return f"{self.key}.{field.key}" if self.key else field.key

    def inputs(self, field: Field) -> list[str]:
        return (
            [f"{self.name(field)}[{end}]" for end in (1, 2)] if field.kind == "range" else [self.name(field)]
        )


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
            return [
                each.strip() for each in re.split(r"[;\n]" if kind == "list" else "\n", text) if each.strip()
            ]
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

    def copy(self, group: Group, source: "Form", original: Group) -> None:
        for field in group.fields:
            texts = [source.values.get(name, "") for name in original.inputs(field)]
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

    def _owner(self, place: str, cause: str) -> str | None:
        """The field that a key lies in, or the one within it that the cause names, or else its group."""
        place, cause = place.replace("-", "_"), cause.replace("_", " ")
        fields = {g.name(field): g.name(field).replace("-", "_") for g in self.groups for field in g.fields}
        groups = {group.key: group.key for group in self.groups if group.key}

        def holding(names: Mapping[str, str]) -> list[str]:
            return [name for name, key in names.items() if re.match(re.escape(key) + r"($|[.\[])", place)]

        within = (name for name, key in fields.items() if key.startswith(f"{place}."))
        words = {name: name.rpartition(".")[2].replace("_", " ") for name in within}
        found = {name: each for name, each in words.items() if each in cause}
        # "relative density" does not name the density.
        named = [name for name, each in found.items() if sum(each in other for other in found.values()) == 1]
        return next(iter(holding(fields) or (named if len(named) == 1 else holding(groups))), None)

    def explain(self, problems: Iterable[str], prefix: str = "") -> None:
        """`prefix` is the file's name, with which the problems of its keys begin."""
        titles = {group.key for group in self.groups}
        for problem in problems:
            found = _PLACE.fullmatch(problem.removeprefix(prefix))
            owner = found and self._owner(found[1], found[2])
            if found and owner:
                rest = found[1].removeprefix(owner).lstrip(".") if owner in titles else ""
                self.problems[owner].append(
                    f"{rest}: {found[2]}" if rest else found[2][:1].upper() + found[2][1:]
                )
            else:
                self.problems[""].append(problem)
