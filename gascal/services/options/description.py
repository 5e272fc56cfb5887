"""Declaring a group of flags once, for every command that takes it."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar

ResultT = TypeVar("ResultT")


def with_flag_group(
    function: Callable[..., ResultT],
    parameter: str,
    flags: Mapping[str, Any],
    convert: Callable[[dict[str, Any]], object],
) -> Callable[..., ResultT]:
    """Puts `flags` in the place of `parameter`, which then gets what `convert` makes of their values."""

    @wraps(function)
    def with_group(**arguments: Any) -> ResultT:
        given = {name: arguments.pop(name) for name in flags}
        return function(**arguments, **{parameter: convert(given)})

    keyword = inspect.Parameter.KEYWORD_ONLY
    group = [inspect.Parameter(name, keyword, default=None, annotation=flag) for name, flag in flags.items()]
    parameters = [
        each
        for own in inspect.signature(function).parameters.values()
        for each in (group if own.name == parameter else [own.replace(kind=keyword)])
    ]
    with_group.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_group.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_group
