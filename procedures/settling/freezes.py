"""Which stored steps rest on a frozen reference."""

import math

from acquisition import RunRecord
from acquisition.instruments.scans import Address


def frozen_steps(record: RunRecord) -> dict[str, str]:
    """The finished steps that hold readings from a freeze that was found, each with the instrument."""
    spoilt: dict[int, str] = {}
    for index, event in enumerate(record.events):
        if event.kind != "reference_frozen":
            continue
        address, since = Address(event.data["instrument"], event.data["channel"]), event.data["since"]
        rows = [r for r in record.readings if (r.instrument, r.channel) == address and r.value is not None]
        # A resumed run knows nothing of the freeze, which lasts until the value is seen to move.
        moved = (e for e in record.events[index:] if e.kind == "reference_moved")
        until = next((e.time for e in moved if e.data == address._asdict()), math.inf)
        before = [r for r in rows if r.time <= event.time and (since is None or r.time > since)]
        for side in (reversed(before), (r for r in rows if event.time < r.time < until)):
            for row in side:
                if row.value != event.data["raw"]:
                    break
                spoilt[row.attempt] = address.instrument
    return {step: spoilt[attempt] for step, attempt in record.finished_steps.items() if attempt in spoilt}
