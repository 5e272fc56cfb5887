"""From a bench file to open instruments, and from their readings to the store."""

from typing import TYPE_CHECKING

from analysis.lazy_imports import lazy_names

if TYPE_CHECKING:
    from acquisition.bench.references import Reference
    from acquisition.bench.roles import InstrumentRole, SensorRole
    from acquisition.clock import RunningClock
    from acquisition.findings import Finding
    from acquisition.instruments.scans import Address, Scan
    from acquisition.operator.dialogue import Dialogue, NoAnswerError, Prompt
    from acquisition.operator.manual_roles import ManualRole
    from acquisition.store.database.failures import StoreError
    from acquisition.store.database.locations import default_location
    from acquisition.store.records import RunRecord, RunSummary, StoredReading
    from acquisition.store.runs.links import Search
    from acquisition.store.store import Store
else:
    __getattr__, __dir__ = lazy_names(globals())

__all__ = [
    "Address",
    "Dialogue",
    "Finding",
    "InstrumentRole",
    "ManualRole",
    "NoAnswerError",
    "Prompt",
    "Reference",
    "RunRecord",
    "RunSummary",
    "RunningClock",
    "Scan",
    "Search",
    "SensorRole",
    "Store",
    "StoreError",
    "StoredReading",
    "default_location",
]
