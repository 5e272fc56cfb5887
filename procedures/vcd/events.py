"""The events of a VCD test, from a bench or from a log."""

from procedures.results.configuration import EventData


class Answer(EventData):
    """`key` is the device's serial number and the check, with "/" between them."""

    event = "answer"
    key: str
    yes: bool
    assumed: bool


class PulsesSent(EventData):
    event = "burst"
    pulses: int


class Unsettled(EventData):
    event = "unsettled"
    device: str
    why: str
