"""Druck PACE 5000 and 6000 pressure controllers (SCPI manual K0472 rev A)."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Literal, TypeVar

from pydantic import field_validator

from analysis.exceptions import InputError
from analysis.units import BAR, Kind, fields, find_unit, format_quantity
from drivers import scpi
from drivers.corrections import CorrectionChecks, CorrectionError
from drivers.driver import Driver, check_channels, not_open
from drivers.readings import printed_reading
from drivers.roles import Clock, ControlLostError, Identity, InstrumentError, NoReading, Reading
from drivers.transport.exchange import Exchange
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings, Timeout
from drivers.waiting import pressure_left, twice, wait_while

T = TypeVar("T")

_ABSOLUTE_RANGE = re.compile(r"([0-9]+(?:\.[0-9]+)?)(m?bar)a")
_BAR_UNIT = find_unit("bar", Kind.PRESSURE)
_VENT_RUNNING = 1
_HEAD_GASES = {"AIR": "air", "NITR": "nitrogen"}
_HEAD_TOLERANCE = 0.0005


def _essence(header: str) -> str:
    """A header without the parts that a reply adds or drops: suffix 1 and optional nodes."""
    return re.sub(r"(?<=[A-Z])1\b|:LEV:IMM:AMPL|:STAT$", "", header.upper().removesuffix("?"))


def names(text: str) -> list[str]:
    if not re.fullmatch(r'"[ !#-~]+"(, ?"[ !#-~]+")*', text):
        raise ValueError("is not a list of quoted names")
    return re.findall(r'"([^"]+)"', text)


def name(text: str) -> str:
    first, *others = names(text)
    if others:
        raise ValueError("holds more than one name")
    return first


class PaceScpi(scpi.Scpi):
    """The PACE's dialect, in which every reply starts with a header."""

    _ERROR_QUERY = ":SYST:ERR?"

    def release_panel(self) -> None:
        # A new link may lead to another instrument.
        if not (self._in_step and self._answered_on == self._line.generation):
            return
        # The one command without a read-back: a query would lock the touch screen again.
        with suppress(InstrumentError), self._line.exchange(self._settings) as exchange:
            exchange.send(b":LOC\n")

    def _next_line(self, exchange: Exchange) -> str:
        while (line := super()._next_line(exchange)).startswith(":SRQ "):
            pass
        return line

    def _answer(self, line: str, query: str) -> str:
        header, _, answer = line.partition(" ")
        if _essence(header) != _essence(query):
            raise ValueError("does not start with that query's header, as a PACE's replies do")
        return answer.strip()

    def _holds_reply(self, data: bytes) -> bool:
        return not all(b":SRQ".startswith(line.strip()[:4]) for line in data.splitlines())


def _full_scale(range_name: str) -> float | None:
    match = _ABSOLUTE_RANGE.fullmatch(range_name)
    return find_unit(match[2], Kind.PRESSURE).to_si(float(match[1])) if match else None


def _number_as_printed(text: str) -> str:
    # The manual and the logs always show seven decimals. Any other form has lost or gained a character.
    if abs(scpi.number(text)) < scpi.OVERLOAD and not re.fullmatch(r"[+-]?(0|[1-9][0-9]*)\.[0-9]{7}", text):
        raise ValueError("is not a number with seven decimals")
    return text


def _head(text: str) -> tuple[str, float]:
    gas, _, metres = text.partition(",")
    if gas.upper()[:4] not in _HEAD_GASES:
        raise ValueError("names neither air nor nitrogen")
    return _HEAD_GASES[gas.upper()[:4]], scpi.number(metres.strip())


class PaceCorrections(fields.Table):
    head: Annotated[float, fields.Measured(Kind.LENGTH)] = 0.0
    head_gas: Literal["air", "nitrogen"] = "air"


class PaceSettings(LineSettings):
    module: Literal[1, 2] = 1
    range_name: str | None = None
    slew: Annotated[fields.PressureRate, fields.Positive] = 0.5 * BAR
    vent_timeout: Timeout = 300.0
    vented_within: Annotated[fields.PressureDifference, fields.Positive] = 0.05 * BAR
    corrections: PaceCorrections = PaceCorrections()

    @field_validator("range_name")
    @classmethod
    def _absolute(cls, range_name: str | None) -> str | None:
        if range_name is not None and _full_scale(range_name) is None:
            raise InputError(
                f"'{range_name}' is no absolute range. Name one as the PACE does: \"71.00bara\"."
            )
        return range_name


class DruckPace(Driver):
    Settings = PaceSettings
    settings: PaceSettings
    keep_alive_interval = 30.0
    channels = {"pressure": Kind.PRESSURE, "barometer": Kind.PRESSURE}

    def __init__(self, line: Line, settings: PaceSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._scpi = PaceScpi(line, settings)
        suffix = "" if settings.module == 1 else "2"
        self._sense = f":SENS{suffix}:PRES"
        self._source = f":SOUR{suffix}:PRES"
        self._output = f":OUTP{suffix}:STAT"
        self._unit = f":UNIT{suffix}:PRES"
        self._vent = f"{self._source}:LEV:IMM:AMPL:VENT"
        self._range_name: str | None = None
        self._has_barometer = False
        self._tare = 0.0
        self._set_point: float | None = None

    @property
    def correction_checks(self) -> CorrectionChecks:
        return {"tare": self._check_tare, "head correction": self._check_head}

    def open(self) -> Identity:
        identity = self._scpi.identify("PACE", "Druck PACE")
        # The control side waits for set_pressure: a new control range could move a controlling unit.
        self._prepare_reading()
        return identity

    def close(self) -> None:
        if self._range_name is not None:
            self._range_name = None
            self._scpi.release_panel()

    def span(self, channel: str) -> tuple[float, float] | None:
        full_scale = _full_scale(self._range_name or "")
        return (0.0, full_scale) if channel == "pressure" and full_scale else None

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        if self._range_name is None:
            raise not_open()
        results = [self._read_channel(channel) for channel in channels]
        self._check_unit_and_range()
        return results

    def set_pressure(self, pressure: float) -> None:
        span = self.span("pressure")
        if span is None:
            raise not_open()
        if not span[0] <= pressure <= span[1]:
            raise InstrumentError(
                f"{format_quantity(pressure, Kind.PRESSURE)} is outside the range {self._range_name}. "
                "Check the plan and range_name."
            )
        self._set_point = None
        self._check_unit_and_range()
        self._set(f"{self._source}:RANG", f'"{self._range_name}"', name, self._range_name)
        self._set(f"{self._source}:SLEW:MODE", "LIN", scpi.word, "LIN")
        self._set_number(f"{self._source}:SLEW", self.settings.slew, tolerance=1e-3 * self.settings.slew)
        self._set(f"{self._source}:SLEW:OVER", "0", scpi.flag, False)
        self._set_number(self._source, pressure, tolerance=self._set_point_tolerance)
        if self._scpi.ask(f"{self._vent}?", scpi.number) == _VENT_RUNNING:
            self._scpi.ask(f"{self._vent}?", scpi.number, after=[f"{self._vent} 0"])
        self._set(self._output, "1", scpi.flag, True)
        self._set_point = pressure

    def keep_alive(self) -> None:
        if self._set_point is None:
            return
        if self._range_name is None:
            raise not_open()
        advice = "Check whether it restarted or was changed on its panel."
        if not self._scpi.ask(f"{self._output}?", scpi.flag):
            raise ControlLostError(f"It has stopped controlling. {advice}")
        found = self._scpi.ask(f"{self._source}?", scpi.number)
        # The same number is another pressure on a gauge range.
        range_name = self._scpi.ask(f"{self._source}:RANG?", name)
        if range_name != self._range_name or abs(found * BAR - self._set_point) > self._set_point_tolerance:
            raise ControlLostError(
                f"Its set-point is now {found:g} on {range_name}, "
                f"not {self._set_point / BAR:g} on {self._range_name}. {advice}"
            )

    def vent(self) -> None:
        self._set_point = None
        # Both commands leave in the first write, whatever state the instrument or this driver is in.
        self._scpi.ask(f"{self._vent}?", scpi.number, after=[f"{self._output} 0", f"{self._vent} 1"])
        self._prepare_reading()
        # The vent state is no evidence: it also says "finished" after a time-out, with pressure left.
        advice = "Vent the bench by hand, then check the vent port and vent_timeout."
        wait_while(twice(self._pressure_left), self.clock, self.settings.vent_timeout, advice)
        if self._scpi.ask(f"{self._output}?", scpi.flag):
            raise InstrumentError("It is still controlling after the vent. Stop it on its panel.")

    @property
    def _set_point_tolerance(self) -> float:
        return max(1e-6 * (_full_scale(self._range_name or "") or 0.0), 0.01)

    def _prepare_reading(self) -> None:
        fitted = self._scpi.ask(":INST:CAT:ALL?", names)
        absolute = {entry: full_scale for entry in fitted if (full_scale := _full_scale(entry))}
        if not absolute and self.settings.range_name is None:
            raise InstrumentError(
                f"It has no absolute range, only {', '.join(fitted)}. Use a module with a barometer."
            )
        range_name = self.settings.range_name or max(absolute, key=absolute.__getitem__)
        # Whether the catalogue covers a second module is unconfirmed; there the read-back decides.
        if range_name not in absolute and self.settings.module == 1:
            raise InstrumentError(
                f"It has no range {range_name}, only {', '.join(fitted)}. Check range_name."
            )
        self._set(self._unit, "BAR", scpi.word, "BAR")
        self._set(f"{self._sense}:RANG", f'"{range_name}"', name, range_name)
        self._range_name = range_name
        self._has_barometer = "BAROMETER" in fitted

    def _check_unit_and_range(self) -> None:
        """A value carries no unit, and a restart or a hand on the panel changes it without a sign."""
        unit = self._scpi.ask(f"{self._unit}?", scpi.word)
        range_name = self._scpi.ask(f"{self._sense}:RANG?", name)
        if (unit, range_name) != ("BAR", self._range_name):
            raise InstrumentError(
                f"It now measures in {unit} on {range_name}, not in BAR on {self._range_name}. "
                "Check whether it restarted or was changed on its panel."
            )

    def _check_tare(self) -> None:
        header = f"{self._sense}:CORR:OFFS"
        self._tare = 0.0
        if not self._scpi.ask(f"{header}:STAT?", scpi.flag):
            return
        try:
            self._tare = BAR * self._scpi.ask(f"{header}?", scpi.number)
            size = f"{self._tare / BAR:g} bar"
        except InstrumentError:
            size = "unknown size"
        raise CorrectionError(
            f"A tare of {size} is on ({header}:STAT is 1). This shifts every reading. "
            "Switch the tare off on its panel."
        )

    def _check_head(self) -> None:
        header, stated = f"{self._sense}:CORR:HEAD", self.settings.corrections
        wanted = f"{stated.head:g} m of {stated.head_gas}" if stated.head else "none"
        if not self._scpi.ask(f"{header}:STAT?", scpi.flag):
            if stated.head:
                raise CorrectionError(
                    f"Its head correction is off ({header}:STAT is 0), but the bench file states {wanted}. "
                    "Switch it on on its panel, or remove corrections.head from the bench file."
                )
            return
        try:
            gas, height = self._scpi.ask(f"{header}?", _head)
        except InstrumentError as error:
            raise CorrectionError(
                f"A head correction of unknown size is on ({header}:STAT is 1). Switch it off on its panel."
            ) from error
        if abs(height - stated.head) > _HEAD_TOLERANCE or (stated.head and gas != stated.head_gas):
            raise CorrectionError(
                f"A head correction for {height:g} m of {gas} is on ({header}:STAT is 1), but the bench file "
                f"states {wanted}. This shifts every reading. Correct it on its panel. "
                f'If it is intended, add corrections = {{ head = "{height:g} m", head_gas = "{gas}" }} '
                "to the instrument in the bench file."
            )

    def _read_channel(self, channel: str) -> Reading | NoReading:
        if channel == "barometer" and not self._has_barometer:
            return NoReading(channel, "No barometer is fitted. Take the ambient pressure from elsewhere.")
        query = f"{self._sense}?" if channel == "pressure" else f"{self._sense}:BAR?"
        raw = self._scpi.ask(query, _number_as_printed)
        if abs(float(raw)) >= scpi.OVERLOAD:
            return NoReading(channel, "The sensor is overloaded. Check the pressure against its range.", raw)
        return printed_reading(channel, raw, _BAR_UNIT, raw)

    def _pressure_left(self) -> str | None:
        pressure, barometer = self.read(["pressure", "barometer"])
        ambient = barometer.value if isinstance(barometer, Reading) else None
        if isinstance(pressure, Reading):
            # A tare that has stopped the run must not keep the vent from being confirmed.
            pressure = pressure._replace(value=pressure.value + self._tare)
        return pressure_left(pressure, ambient, self.settings.vented_within)

    def _set(self, header: str, argument: str, parse: Callable[[str], T], expected: T) -> None:
        found = self._scpi.ask(f"{header}?", parse, after=[f"{header} {argument}"])
        if found != expected:
            raise self._not_taken(f"{header} {argument}", found)

    def _set_number(self, header: str, pascals: float, *, tolerance: float) -> None:
        command = f"{header} {pascals / BAR:.7f}"
        found = self._scpi.ask(f"{header}?", scpi.number, after=[command])
        if abs(found * BAR - pascals) > max(tolerance, 0.01):
            raise self._not_taken(command, found)

    def _not_taken(self, command: str, found: object) -> InstrumentError:
        return InstrumentError(
            f"It did not take {command} and reads back {found}{scpi.quote_errors(self._scpi.take_errors())}. "
            "Check the limits set on the instrument, and module, range_name and slew."
        )
