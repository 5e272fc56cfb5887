"""The report of a VCD test."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.units import Kind
from analysis.vcd.volume import VolumeCheck
from gascal.documents import formatting
from gascal.documents.document import Document, Facts, Grid, Paragraph, Section, paragraphs
from gascal.documents.formatting import number
from gascal.kinds.vcd.curve import curve_sections
from gascal.reports.run import equipment, opening, quantity_span, room_facts, summary_row
from procedures.vcd.result import DeviceResult, VcdResult

if TYPE_CHECKING:
    from gascal.kinds.vcd.table import TableResult

_METHOD = (
    "The error is (C device / C true − 1) × 100 %. C true follows from the measured reference pressure and "
    "temperature, by the conversion set in the device. U is the expanded uncertainty for about 95 %. "
    "A point passes if its error is within the maximum permissible error (MPE) and U is at most a third of "
    "it. The results apply only to the items tested."
)
GAS_CONDITIONS = "Gas data refer to"
_CHECKED_BY = {
    "device": "read from the device",
    "operator": "the operator",
    "--yes": "assumed (--yes)",
    "log": "as logged",
}


def _conditions(result: VcdResult) -> Section:
    applied: dict[str, set[int]] = {}
    for point in (point for device in result.devices for point in device.points if point.conditions):
        applied.setdefault(str(point.conditions), set()).add(point.number)
    limits = []
    for name, numbers in applied.items():
        where = f" at point {', '.join(map(str, sorted(numbers)))}" if len(applied) > 1 else ""
        limits.append(f"{name} conditions{where}")
    facts = [*room_facts(result.ambient), ("Limits applied", "; ".join(limits))]
    return Section("Conditions and method", [Facts(facts), Paragraph(_METHOD)], detail=True)


def _advance(found: float | None, expected: float | None) -> str:
    return f"{number(found, 4)} m³ (true: {number(expected, 4)} m³)"


def _volume_check(check: VolumeCheck) -> Section:
    facts = [("Verdict", formatting.verdict(check.verdict))]
    if base := check.base_volume:
        error, expanded = formatting.error_and_uncertainty(base.error_pct, base.expanded_uncertainty_pct)
        corrected = check.corrected_base_volume_m3
        facts += [
            ("Pulses sent", str(check.pulses)),
            ("Advance of Vm", _advance(check.measured_volume_m3, check.expected_measured_volume_m3)),
            ("Advance of Vb", _advance(check.base_volume_m3, check.expected_base_volume_m3)),
            ("Error of Vb", f"{error} % with U = {expanded} % (MPE {formatting.limit(base.mpe_pct)} %)"),
            ("Vb corrected for the error of C", "" if corrected is None else f"{corrected:.4f} m³"),
        ]
    return Section("Volume check", [Facts(facts), *paragraphs(*check.remarks)], 2)


def _device(device: DeviceResult) -> Iterator[Section]:
    facts = [
        ("Model", device.model),
        ("Firmware", device.firmware or ""),
        ("Conversion", f"type {device.type}, {device.method}"),
        (GAS_CONDITIONS, str(device.gas_conditions or "")),
        ("Pressure range", quantity_span(device.p_range_pa or (), Kind.PRESSURE)),
        ("Temperature range", quantity_span(device.t_range_k, Kind.TEMPERATURE)),
        ("Verdict", formatting.verdict(device.verdict)),
    ]
    yield Section(f"Device {device.serial}", [Facts(facts)], new_page=True)
    yield from curve_sections(device, device.conversion == "T")
    if device.volume_check:
        yield _volume_check(device.volume_check)
    checks = (*device.inspection, *device.constants)
    rows = []
    for check in checks:
        by, verdict = _CHECKED_BY.get(check.by or "", ""), formatting.verdict(check.verdict)
        rows.append((check.item, check.ordered or "", check.found or "", by, verdict))
    grid = Grid(("Item", "Ordered", "Found", "Checked by", "Verdict"), rows, "wwlll")
    yield Section("Inspection and constants", [grid], 2, detail=all(c.verdict != "fail" for c in checks))


def run_document(result: VcdResult) -> Document:
    rows = []
    for item, device in zip(result.items(), result.devices, strict=True):
        errors = [point.error_pct for point in device.points if point.error_pct is not None]
        rows.append(summary_row(item, max(errors, key=abs, default=None), device.reasons))
    summary = [Grid(("Device", "Model", "Largest error [%]", "Verdict", ""), rows, "llrlw")]
    sections = [*opening(result, summary), _conditions(result), *equipment(result)]
    sections += [section for device in result.devices for section in _device(device)]
    return Document("Test report: volume conversion device", result.run_id, result.simulated, sections)


def table_document(result: "TableResult", path: Path, t_only: bool) -> Document:
    facts = [
        ("Table", path.name),
        ("Conversion", result.method or ""),
        (GAS_CONDITIONS, str(result.gas_conditions or "")),
        ("Verdict", formatting.verdict(result.verdict)),
    ]
    sections = [Section("", [Facts(facts)]), *curve_sections(result, t_only)]
    if volumes := result.corrected_base_volumes_m3:
        rows = [(str(row), f"{volume:.4f}") for row, volume in enumerate(volumes, 1)]
        sections.append(Section("Corrected base volumes", [Grid(("No.", "Vb [m³]"), rows, "rr")], 2))
    sections.append(Section("Method", [Paragraph(_METHOD)], 2, detail=True))
    return Document("Evaluation: volume conversion device", path.name, False, sections)
