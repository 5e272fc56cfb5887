"""What the wire does to a reply."""

from itertools import pairwise
from random import Random
from typing import NamedTuple

from simulators.faults.fault import Fault

_LATE_BY = 1.5
_SPLIT_GAP = 0.02
_DOUBLED_AFTER = 0.05


class Piece(NamedTuple):
    """Goes out `delay` real seconds after the piece before it."""

    delay: float
    data: bytes


def damaged(fault: Fault, request: bytes, reply: bytes, random: Random) -> list[Piece] | None:
    """None where the fault would change nothing."""
    if fault.kind == "echo":
        return [Piece(0.0, request + reply)]
    if not reply:
        return None
    match fault.kind:
        case "silence":
            return []
        case "late":
            return [Piece(fault.delay or _LATE_BY, reply)]
        case "doubled":
            return [Piece(fault.delay or _DOUBLED_AFTER, reply)]
        case "split" if len(reply) > 1:
            cuts = sorted(random.sample(range(1, len(reply)), min(fault.pieces, len(reply)) - 1))
            gap = fault.delay or _SPLIT_GAP
            return [
                Piece(gap if start else 0.0, reply[start:end])
                for start, end in pairwise([0, *cuts, len(reply)])
            ]
        case "truncated" if (fault.keep or 0) < len(reply):
            keep = random.randrange(len(reply) > 1, len(reply)) if fault.keep is None else fault.keep
            return [Piece(0.0, reply[:keep])]
        case "corrupt" if -len(reply) <= (fault.position or 0) < len(reply):
            changed = bytearray(reply)
            position = random.randrange(len(reply)) if fault.position is None else fault.position
            changed[position] ^= (
                1 << random.randrange(8) if fault.flips == "bit" else random.randrange(1, 256)
            )
            return [Piece(0.0, bytes(changed))]
    return None
