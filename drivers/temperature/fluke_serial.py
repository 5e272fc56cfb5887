"""The command lines that Fluke (Hart Scientific) readouts and baths have in common."""

import re

from drivers.roles import InstrumentError
from drivers.transport.line import Line
from drivers.transport.settings import BaudRate, LineSettings

TIME_STAMP = r"(?: +[0-9]{2}:[0-9]{2}:[0-9]{2})?"
# Stands for a value whose form is unconfirmed: that of a probe that is open or shorted.
NO_VALUE = r"[^0-9]*"
# A reading that was sent unasked or late, or the end of one.
_READING = re.compile(r"t:.*|[-+:. 0-9]*[CFKO]?[: 0-9]*")


class FlukeSettings(LineSettings):
    baud_rate: BaudRate = 2400
    stop_sampling: bool = True


class FlukeSerial:
    """Works in full and half duplex, and with or without line feeds."""

    def __init__(self, line: Line, settings: FlukeSettings, ending: str) -> None:
        self._line = line
        self._settings = settings
        self._ending = ending

    def ask(self, query: str, form: str, *, after: str | None = None, advice: str = "") -> re.Match[str]:
        """The answer to `query`. `after` is a command, which gets no answer, to send before it."""
        commands = [query] if after is None else [after, query]
        with self._line.exchange(self._settings) as exchange:
            exchange.silence_advice = advice
            # Each reply has a label, which also tells it from a reading that is sent unasked.
            exchange.guard_against_copies(
                is_measurement=False, holds_reply=lambda data: bool(re.search(form, data.decode("latin-1")))
            )
            exchange.send("".join(command + self._ending for command in commands).encode("ascii"))
            while True:
                line = exchange.receive_line().strip(" ")
                if line.lower() in commands:
                    continue
                if match := re.fullmatch(form, line):
                    return match
                if query == "t" or not _READING.fullmatch(line):
                    raise exchange.bad_reply(f"is not this model's answer to '{query}'")

    def stop_sampling(self) -> None:
        """Stop the readings that it sends unasked."""
        if not self._settings.stop_sampling:
            return
        advice = "Set the sample period to 0 on its panel, and stop_sampling = false."
        period = self.ask("sa", r"(?i)sa[a-z]* *: *([0-9:]+)", after="sa=0", advice=advice)[1]
        if period.strip("0:"):
            raise InstrumentError(f"It kept its sample period of {period}. {advice}")
