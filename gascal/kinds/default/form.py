"""What an operator enters for a kind of test. By default, the fields follow from its plan's model."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from analysis.units.fields import Allowed, Measured
from procedures.plan import Plan

FieldKind = Literal[
    "text", "choice", "integer", "number", "date", "flag", "yesno", "range", "shares", "list", "lines", "file"
]
_PLAIN_KINDS: dict[type, FieldKind] = {str: "text", int: "integer", float: "number", date: "date"}
_USUAL_MOST_ITEMS = 8


@dataclass(frozen=True)
class Field:
    """`key` is dotted, as in the data that the form stands for. Any kind may have `choices`."""

    key: str
    label: str = ""
    kind: FieldKind = "text"
    choices: Sequence[str] = ()
    hint: str = ""
    required: bool = False


@dataclass(frozen=True)
class ItemForm:
    """`noun` is what one item is called. A run takes at most `most_items`."""

    noun: str
    fields: Sequence[Field]
    most_items: int = _USUAL_MOST_ITEMS


@dataclass(frozen=True)
class BenchChoices:
    """Where an item can be connected: the instruments that play no role, and the loop's positions."""

    ports: Sequence[str]
    positions: Sequence[str]


def _bare(annotation: Any) -> Any:
    """The type without its constraints, and without None as an alternative."""
    others = [each for each in get_args(annotation) if each is not NoneType]
    optional = get_origin(annotation) in (Union, UnionType) and len(others) == 1
    return _bare(others[0]) if optional or get_origin(annotation) is Annotated else annotation


def _parts(*annotations: Any) -> Iterator[Any]:
    for each in annotations:
        yield each
        yield from _parts(*get_args(each))


def _input_for(bare: Any, has_unit: bool, default: Any) -> tuple[FieldKind, Sequence[str]] | None:
    """The kind of field and its choices, or None for a value that cannot be typed."""
    origin, inner = get_origin(bare), [_bare(each) for each in get_args(bare)]
    if origin is Literal:
        return "integer" if isinstance(inner[0], int) else "choice", ("", *map(str, inner))
    if bare is bool:  # an empty box leaves the key out, so it can only mean the default
        return ("flag", ()) if default is False else ("yesno", ("", "yes", "no"))
    if origin is dict:
        return ("shares", ()) if inner == [str, float] and not has_unit else None
    if origin is tuple and inner == [float, float]:
        return ("range", ()) if has_unit else None
    if origin in (tuple, list):
        return ("lines", ()) if inner[0] is str or (inner[0] is float and has_unit) else None
    kind = "text" if has_unit and origin is None else _PLAIN_KINDS.get(bare)
    return (kind, ()) if kind else None


def _label(key: str) -> str:
    return "Serial number" if key == "serial" else re.sub("[._]", " ", key).capitalize()


def _model_fields(model: type[BaseModel], prefix: str = "") -> Iterator[Field]:
    for name, info in model.model_fields.items():
        bare, key = _bare(info.annotation), prefix + name
        if isinstance(bare, type) and issubclass(bare, BaseModel):
            yield from _model_fields(bare, f"{key}.")
            continue
        parts = _parts(info.annotation, *info.metadata)
        unit = next((each.kind.customary for each in parts if isinstance(each, Measured | Allowed)), None)
        if found := _input_for(bare, unit is not None, info.default):
            hint = " ".join(filter(None, [info.description, unit and f"With its unit, such as {unit}"]))
            yield Field(key, info.title or _label(key), *found, hint, info.is_required() and not prefix)


def fields_of(model: type[BaseModel], *listed: Field) -> list[Field]:
    """All the model's fields, or those listed. These get the label, kind and choices that they lack."""
    derived = {field.key: field for field in _model_fields(model)}
    completed = [
        replace(
            own,
            label=own.label or _label(own.key.rpartition(".")[2]),
            kind=derived[own.key].kind if own.kind == "text" else own.kind,
            choices=own.choices or derived[own.key].choices,
        )
        for own in listed
    ]
    return completed or list(derived.values())


def holds_one_item(plan_type: type[Plan]) -> bool:
    """Whether its `items_key` has one table, and not a list of them."""
    return get_origin(_bare(plan_type.model_fields[plan_type.items_key].annotation)) is None


def item_form(plan_type: type[Plan], bench: BenchChoices) -> ItemForm:
    """For a plan with an `items_key`. A value that has no field stays as the plan file has it."""
    info = plan_type.model_fields[plan_type.items_key]
    model = next(x for x in _parts(info.annotation) if isinstance(x, type) and issubclass(x, BaseModel))
    most = next((x.max_length for x in info.metadata if hasattr(x, "max_length")), _USUAL_MOST_ITEMS)
    return ItemForm(re.sub("(?<=[a-z])(?=[A-Z])", " ", model.__name__).capitalize(), fields_of(model), most)


def reprocessing_fields() -> Sequence[Field]:
    """What can be corrected beside what every run has. A key is that of `--set`, as in "plan.limit"."""
    return ()
