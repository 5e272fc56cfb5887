"""The table that says how to talk to a line-based device."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from analysis.exceptions import InputError, located
from analysis.units import Kind, fields, find_unit, parse_quantity
from drivers.profiles.replies import Channel, Message, NumberQuery, Pattern, check_groups
from drivers.transport.settings import LineSettings

PLACEHOLDER = "{value}"


def _is_terminator(text: str) -> str:
    if not (text and text.isascii()) or "\\" in text or any(character.isalnum() for character in text):
        raise InputError(r'must be the characters themselves, in double quotes, as in "\r\n".')
    return text


Terminator = Annotated[str, AfterValidator(_is_terminator)]


class TextLine(LineSettings):
    """How lines cross the wire. A profile's [line] gives the defaults for the same keys in a bench file."""

    terminator: Terminator = "\n"
    reply_terminator: Terminator | None = None
    reply_prefix: fields.Text = ""
    prompt: str = ""
    echo: bool = False
    command_pause: fields.Duration = 0.0


class IdentityQuery(fields.Table):
    query: Message
    pattern: Pattern

    @model_validator(mode="after")
    def _known_groups(self) -> Self:
        check_groups(self.pattern, ("model", "serial", "firmware"))
        return self


class Step(fields.Table):
    """A command, the `reply` that it gets if any, and a query whose answer must match `expect`."""

    command: Message | None = None
    reply: Pattern | None = None
    query: Message | None = None
    expect: Pattern | None = None
    recheck: bool = True

    @model_validator(mode="after")
    def _is_confirmed(self) -> Self:
        if (self.query is None) != (self.expect is None):
            raise InputError("query and expect go together. Give both.")
        if self.reply is not None and self.command is None:
            raise InputError("reply is the answer to a command. Add the command, or use query and expect.")
        if self.query is None and self.reply is None:
            raise InputError(
                "nothing shows that this command arrived. Add query and expect, or the reply that it gets."
            )
        return self


class SetPoint(NumberQuery):
    command: Message
    reply: Pattern | None = None
    unit: str
    decimals: Annotated[int, Field(ge=0, le=12, strict=True)]
    tolerance: str | None = None

    @model_validator(mode="after")
    def _takes_a_value(self) -> Self:
        if self.command.count(PLACEHOLDER) != 1:
            raise InputError(f'command needs {PLACEHOLDER} once, as in "SOUR:PRES {PLACEHOLDER}".')
        if self.names_unit:
            raise InputError("a set-point has one fixed unit. Write it into pattern as plain text.")
        return self

    def allowed_miss(self, kind: Kind) -> float:
        """How far the read-back may be from what was sent, in `unit`."""
        unit = find_unit(self.unit, kind)
        if self.tolerance is None:
            return 0.5 * 10.0**-self.decimals
        return abs(parse_quantity(self.tolerance, kind.difference)) / unit.factor


class Controller(fields.Table):
    set_point: SetPoint
    start: tuple[Step, ...] = ()


class PressureControl(Controller):
    channel: str
    vent: Annotated[tuple[Step, ...], Field(min_length=1)]


class BathControl(Controller):
    stop: tuple[Step, ...]


class Profile(fields.Table):
    model: str
    line: TextLine = TextLine()
    identity: IdentityQuery | None = None
    setup: tuple[Step, ...] = ()
    channels: dict[str, Channel] = {}
    pressure_controller: PressureControl | None = None
    bath: BathControl | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        pressure, bath = self.pressure_controller, self.bath
        if not (self.channels or pressure or bath):
            raise InputError("the profile has no channel. Add a [channels.NAME] table.")
        roles = (("pressure_controller", pressure, Kind.PRESSURE), ("bath", bath, Kind.TEMPERATURE))
        for key, controller, kind in roles:
            with located(f"{key}.set_point"):
                if controller:
                    controller.set_point.allowed_miss(kind)
        gauges = [name for name, channel in self.channels.items() if channel.kind is Kind.PRESSURE]
        if pressure and pressure.channel not in gauges:
            raise InputError(
                f"pressure_controller.channel: '{pressure.channel}' is no pressure channel of the profile. "
                "Name the one that shows whether a vent succeeded."
            )
        if bath and not any(step.query for step in bath.stop):
            raise InputError("bath.stop is not read back. Give one of its steps a query and expect.")
        places: dict[object, str] = {}
        for name, each in self.channels.items():
            other = places.setdefault((each.query, each.pattern, each.field), name)
            if other != name:
                raise InputError(
                    f"channels.{other} and channels.{name} read the same number. Check the query."
                )
        return self
