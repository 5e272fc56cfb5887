"""From a bench file to open instruments, and from their readings to the store."""

from typing import TYPE_CHECKING

from acquisition.late_names import late_names

if TYPE_CHECKING:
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
else:
    _HOMES = {
        "acquisition.clock": ("RunningClock",),
        "acquisition.dialogue": ("Dialogue", "NoAnswerError", "Prompt"),
        "acquisition.findings": ("Finding",),
        "acquisition.references": ("Reference",),
        "acquisition.scans": ("Scan",),
        "acquisition.store.failures": ("StoreError",),
        "acquisition.store.links": ("Search",),
        "acquisition.store.locations": ("default_location",),
        "acquisition.store.records": ("RunRecord", "RunSummary", "StoredReading"),
        "acquisition.store.store": ("Store",),
    }
    __getattr__, __dir__ = late_names(globals(), _HOMES)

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
