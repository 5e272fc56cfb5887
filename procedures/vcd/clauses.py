"""The clauses that the test of a VCD covers, and those that it has left out."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from acquisition.operator.dialogue import ASSUMED
from analysis.clauses import Clause
from analysis.results import worst
from analysis.vcd.clauses import point_clauses

if TYPE_CHECKING:
    from procedures.vcd.result import Checked, DeviceResult

_NOT_PLANNED = "not part of this test"


def _checks(name: str, checks: Sequence["Checked"], prefix: str = "") -> Iterator[Clause]:
    """What was only assumed to be right is not tested."""
    assumed = [each.item for each in checks if each.by == ASSUMED and each.verdict == "pass"]
    made = [each.verdict for each in checks if each.item not in assumed]
    if not made:
        yield Clause(name=name, remark="not checked" if assumed else _NOT_PLANNED)
        return
    yield Clause(name=name, verdict=worst(made), remark="checked in part" * bool(assumed))
    yield from (Clause(name=prefix + item, remark="not checked") for item in assumed)


def device_clauses(device: "DeviceResult") -> Iterator[Clause]:
    yield from point_clauses(device.points)
    if volume := device.volume_check:
        yield Clause(name="volume check", verdict=volume.verdict)
    else:
        yield Clause(name="volume check", remark=_NOT_PLANNED)
    yield from _checks("inspection", device.inspection)
    yield from _checks("constants", device.constants, "setting of the ")
