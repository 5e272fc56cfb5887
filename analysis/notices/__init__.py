"""What gascal finds and puts on record: a code with parameters, and its English text from a catalogue."""

from analysis.notices.catalogue import notice as notice
from analysis.notices.model import Message as Message
from analysis.notices.model import Notice
from analysis.notices.model import as_notice as as_notice
from analysis.notices.model import message_of as message_of

__all__ = ["Notice"]
