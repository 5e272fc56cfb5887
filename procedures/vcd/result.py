"""The result of a VCD test."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from pydantic import computed_field, model_validator

from acquisition.operator.dialogue import ASSUMED
from analysis.clauses import Clause
from analysis.gas import ReferenceConditions
from analysis.results import Result, Verdict, worst
from analysis.vcd.conversion import ConversionKind
from analysis.vcd.curve import ErrorCurve, point_clauses
from analysis.vcd.gas_conditions import GasConditions
from analysis.vcd.points import Point
from analysis.vcd.volume import VolumeCheck
from procedures.results.items import ItemView, PointView
from procedures.results.run_result import Ambient, RunResult

_NOT_PLANNED = "not part of this test"


class Checked(Result):
    """One inspection item or constant. `by` is "--yes" where the run was told to assume the answer."""

    item: str
    ordered: str | None = None
    found: str | None = None
    by: Literal["device", "operator", "--yes", "log"] | None = None
    verdict: Verdict = "incomplete"


def _checks(name: str, checks: Sequence[Checked], prefix: str = "") -> Iterator[Clause]:
    """What was only assumed to be right is not tested."""
    assumed = [each.item for each in checks if each.by == ASSUMED and each.verdict == "pass"]
    made = [each.verdict for each in checks if each.item not in assumed]
    if not made:
        yield Clause(name=name, remark="not checked" if assumed else _NOT_PLANNED)
        return
    yield Clause(name=name, verdict=worst(made), remark="checked in part" * bool(assumed))
    yield from (Clause(name=prefix + item, remark="not checked") for item in assumed)


class DeviceResult(ErrorCurve):
    """`verdict` covers points, inspection, constants and volume check; `reasons` say what did not pass."""

    serial: str
    model: str
    firmware: str | None
    type: int
    conversion: ConversionKind
    method: str
    p_range_pa: tuple[float, float] | None
    t_range_k: tuple[float, float]
    inspection: tuple[Checked, ...]
    constants: tuple[Checked, ...]
    volume_check: VolumeCheck | None
    reasons: tuple[str, ...]
    gas_conditions: GasConditions | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_gas_conditions(cls, data: Any) -> Any:
        """A result stored without the key was evaluated for SGERG-88's own conditions."""
        if isinstance(data, dict) and "gas_conditions" not in data:
            items = (dict(each).get("item") for each in data.get("constants", ()))
            if "calorific value" in items:
                return data | {"gas_conditions": GasConditions.of(ReferenceConditions())}
        return data

    @computed_field  # type: ignore[prop-decorator]
    @property
    def clauses(self) -> tuple[Clause, ...]:
        volume = self.volume_check
        return (
            *point_clauses(self.points),
            Clause(name="volume check", verdict=volume.verdict)
            if volume
            else Clause(name="volume check", remark=_NOT_PLANNED),
            *_checks("inspection", self.inspection),
            *_checks("constants", self.constants, "setting of the "),
        )


class VcdResult(RunResult):
    ambient: tuple[Ambient, ...]
    devices: tuple[DeviceResult, ...]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def points(self) -> list[dict[str, Any]]:
        """Every device's points in measured order, one device after the other."""
        return [
            {"device": d.serial} | point.model_dump(mode="json") for d in self.devices for point in d.points
        ]

    def items(self) -> list[ItemView]:
        return [
            ItemView(d, d.serial, d.model, d.verdict, [*map(_view, d.points)], d.warnings)
            for d in self.devices
        ]


def _view(p: Point) -> PointView:
    measured = p.number, p.error_pct, p.expanded_uncertainty_pct, p.verdict
    return PointView(p, *measured, "error_pct", "%", p.mpe_pct, p.fitted_pct, p.budget, p.remarks)
