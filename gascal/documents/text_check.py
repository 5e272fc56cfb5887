"""Finding what is no text in a plug-in's document, before it fails far from its cause."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_origin


def check_texts(value: Any, shape: Any = None, place: str = "") -> None:
    """`shape` is the annotation of the field at `place`."""
    if shape is str and not isinstance(value, str | None):
        raise TypeError(f"{place} takes text, not {value!r}. Format it as a string")
    if is_dataclass(value):
        for each in fields(value):
            check_texts(getattr(value, each.name), each.type, f"{type(value).__name__}.{each.name}")
    elif get_origin(shape) in (Sequence, tuple):
        if isinstance(value, str):
            raise TypeError(f"{place} takes a list, not {value!r}. Put it in brackets")
        for part in value if isinstance(value, list | tuple) else ():
            check_texts(part, get_args(shape)[0], place)
