"""What gascal finds and puts on record: a code with parameters, and its English text from a catalogue."""

from analysis.notices.catalogue import notice
from analysis.notices.model import Message, Notice, as_notice, message_of

__all__ = ["Message", "Notice", "as_notice", "message_of", "notice"]
