"""A notice, and its two forms in JSON: the text alone, or all its data."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from analysis.exceptions import Problem

# "remark" is about a point. "invalid lap" and "stop" give the cause of an invalid lap or of a stop.
Severity = Literal["warning", "override", "remark", "invalid lap", "stop"]
_DATA = ("code", "params", "item", "step", "severity", "statement")


class Notice(Problem):
    """It is its own English text, so that scripts which read warnings as strings keep working.

    Code looks at `code` and `params`, never at the text. Free text, and text that an earlier version stored,
    has the code "". `item` is a serial number, or None for the whole run. `statement` is the wording for a
    certificate, with no file, flag or advice. It is empty if certificates leave the notice out.
    """

    code: str = ""
    params: Mapping[str, Any] = {}
    item: str | None = None
    step: str | None = None
    severity: Severity = "warning"
    statement: str = ""

    @property
    def subject(self) -> tuple[object, ...]:
        """What it is about. Its wording and its measured figures are no part of that."""
        return self.code, self.item, self.step, *(_subject(self.params[key]) for key in sorted(self.params))

    def with_data(self, **data: Any) -> Self:
        changed = self.at()
        vars(changed).update(data)
        return changed

    def data(self) -> dict[str, Any]:
        """As JSON. A parameter may be a notice too."""
        params = {key: each.data() if isinstance(each, Notice) else each for key, each in self.params.items()}
        return {key: getattr(self, key) for key in _DATA} | {
            "params": params,
            "place": list(self.place),
            "text": str(self),
        }

    @classmethod
    def restore(cls, data: "Notice | Mapping[str, Any]") -> "Notice":
        """The opposite of `data`. It keeps the stored wording, whatever the catalogue says today."""
        if isinstance(data, Notice):
            return data
        params = {key: cls.restore(x) if isinstance(x, dict) else x for key, x in data["params"].items()}
        cause = data["text"].removeprefix("".join(f"{each}: " for each in data["place"]))
        return cls(cause, *data["place"]).with_data(**{key: data[key] for key in _DATA} | {"params": params})

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> core_schema.CoreSchema:
        as_json = core_schema.dict_schema()
        written = core_schema.plain_serializer_function_ser_schema(cls.data, return_schema=as_json)
        return core_schema.no_info_plain_validator_function(
            cls.restore, json_schema_input_schema=as_json, serialization=written
        )


def _subject(value: object) -> object:
    if isinstance(value, list):
        return tuple(map(_subject, value))
    return value.subject if isinstance(value, Notice) else None if isinstance(value, float) else value


def as_notice(text: str) -> Notice:
    if isinstance(text, Notice):
        return text
    problem = text if isinstance(text, Problem) else Problem(text)
    return Notice(problem.cause, *problem.place).with_data(statement=str(text), key=problem.key)


def message_of(error: BaseException) -> str:
    """An error's text. If it was raised with one notice, then that notice."""
    given = getattr(error, "problems", error.args)
    return given[0] if len(given) == 1 and isinstance(given[0], Problem) else str(error)


_MESSAGE = core_schema.no_info_wrap_validator_function(
    lambda text, validate: text if isinstance(text, Problem) else validate(text),
    core_schema.str_schema(),
    serialization=core_schema.plain_serializer_function_ser_schema(
        str, return_schema=core_schema.str_schema()
    ),
)
# For a field that is a string in JSON, and in memory keeps the notice that it was given.
Message = Annotated[str, GetPydanticSchema(lambda source, handler: _MESSAGE)]
