"""What a run holds that was imported from another system's log, as the evaluations read it."""

from acquisition import RunRecord
from analysis.results import Result

# The key of the configuration, and the kind of link whose target is the file's SHA-256.
LOG = "log"
# An event of a step: what the log leaves open, or shows to be amiss. Its point can neither pass nor fail.
DOUBT = "doubt"


class ImportedLog(Result):
    """`steadiness` is the mapping's word on how the other system made sure of it, where the log is silent."""

    file: str
    sha256: str
    mapping: str
    steadiness: str = ""

    @property
    def statement(self) -> str:
        stated = f" Steadiness, as stated and not as logged: {self.steadiness}" if self.steadiness else ""
        return (
            f"Imported from the log {self.file} (SHA-256 {self.sha256}) with the mapping {self.mapping}. "
            f"Another system ran the bench and took the readings.{stated}"
        )


def log_of(record: RunRecord) -> ImportedLog | None:
    """The configuration holds the mapping's whole text too."""
    stored = record.configuration.get(LOG)
    return ImportedLog(**{key: stored[key] for key in ImportedLog.model_fields}) if stored else None


def doubts(record: RunRecord, step: str) -> tuple[str, ...]:
    return tuple(note["why"] for note in record.notes(DOUBT, step))
