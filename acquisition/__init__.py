"""From a bench file to open instruments, and from their readings to the store."""

from acquisition.bench import Bench, load_bench
from acquisition.clock import JumpingClock, RunningClock
from acquisition.dialogue import Dialogue, NoAnswerError, Prompt
from acquisition.findings import Finding
from acquisition.references import Reference
from acquisition.store import RunRecord, Search, Store, StoreError

__all__ = [
    "Bench",
    "Dialogue",
    "Finding",
    "JumpingClock",
    "NoAnswerError",
    "Prompt",
    "Reference",
    "RunRecord",
    "RunningClock",
    "Search",
    "Store",
    "StoreError",
    "load_bench",
]
