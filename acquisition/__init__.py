"""From a bench file to open instruments, and from their readings to the store."""

from acquisition.clock import RunningClock
from acquisition.dialogue import Dialogue, NoAnswerError, Prompt
from acquisition.findings import Finding
from acquisition.references import Reference
from acquisition.scans import Scan
from acquisition.store.failures import StoreError
from acquisition.store.links import Search
from acquisition.store.locations import default_location
from acquisition.store.records import RunRecord, RunSummary, StoredReading
from acquisition.store.store import Store

__all__ = [
    "Dialogue",
    "Finding",
    "NoAnswerError",
    "Prompt",
    "Reference",
    "RunRecord",
    "RunSummary",
    "RunningClock",
    "Scan",
    "Search",
    "Store",
    "StoreError",
    "StoredReading",
    "default_location",
]
