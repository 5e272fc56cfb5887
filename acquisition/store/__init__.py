"""The record: runs with their configuration, raw readings, events and evaluations."""

from acquisition.store.database import NoDatabaseError, StoreError, default_location
from acquisition.store.links import Search
from acquisition.store.records import Event, RunRecord, RunSummary, Status, StoredReading
from acquisition.store.revisions import Evaluation
from acquisition.store.run_log import RunLog
from acquisition.store.store import Store

__all__ = [
    "Evaluation",
    "Event",
    "NoDatabaseError",
    "RunLog",
    "RunRecord",
    "RunSummary",
    "Search",
    "Status",
    "Store",
    "StoreError",
    "StoredReading",
    "default_location",
]
