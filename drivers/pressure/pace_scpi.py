"""The Druck PACE's dialect of SCPI, in which every reply starts with a header (manual K0472 rev A)."""

import re
from contextlib import suppress

from drivers.roles import InstrumentError
from drivers.scpi import Scpi
from drivers.transport.exchange import Exchange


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


class PaceScpi(Scpi):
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
