"""The items of a run, each with the content of its certificate."""

from collections.abc import Sequence
from dataclasses import replace

from acquisition.files.toml import suggestion
from analysis import InputError
from analysis.exceptions import refuse
from analysis.notices import notice
from gascal.certificates.content import CertificateContent
from gascal.certificates.departures import departures_of
from gascal.kinds.default import certificate as default
from gascal.kinds.registry import kind_of
from procedures import RunResult
from procedures.results.items import ItemView


def _content(run: RunResult, item: ItemView) -> CertificateContent:
    content = kind_of(run.procedure).part(default.certificate_content)(run, item)
    named = [point for point in item.points if point.name and not point.number]
    remarks = [notice("departure.figure_remark", name=p.name, remark=x) for p in named for x in p.remarks]
    numbered = replace(item, points=[point for point in item.points if point not in named])
    return replace(content, departures=departures_of(run, numbered, [*remarks, *content.departures]))


def chosen_items(run: RunResult, serials: Sequence[str] = ()) -> list[CertificateContent]:
    """By default all."""
    items = {item.serial: item for item in run.items()}
    refuse(
        f"Run {run.run_id} has no item '{serial}'. {suggestion(serial, [*filter(None, items)])}"
        for serial in serials
        if serial not in items
    )
    return [_content(run, items[serial]) for serial in dict.fromkeys(serials or items)]


def item_of(run: RunResult, serial: str | None) -> CertificateContent:
    """`serial` may be left out where there is only one."""
    first, *others = items = chosen_items(run, () if serial is None else [serial])
    if others:
        serials = ", ".join(item.serial for item in items)
        raise InputError(f"Run {run.run_id} has several items: {serials}. Choose one with --item.")
    return first
