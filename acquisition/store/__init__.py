"""The record: runs with their configuration, raw readings, events and evaluations."""

from acquisition.store.database import NoDatabaseError, StoreError, default_location
from acquisition.store.records import Event, RunRecord, RunSummary, Status, StoredReading
from acquisition.store.run_log import RunLog
from acquisition.store.store import Store

__all__ = [
    "Event",
    "NoDatabaseError",
    "RunLog",
    "RunRecord",
    "RunSummary",
    "Status",
    "Store",
    "StoreError",
    "StoredReading",
    "default_location",
]
