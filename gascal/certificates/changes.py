"""What an amendment changes, found by comparing the printed words."""

from collections.abc import Iterable, Iterator

from analysis.notices import as_notice, notice
from gascal.certificates.certificate import Certificate, Change, conformity_facts, record_facts
from gascal.certificates.content import CertificateContent
from gascal.certificates.departures import items_in
from gascal.certificates.quantities import Fact
from gascal.documents.document import MISSING
from procedures.results.legacy_text import completed, typed_reason, without_files

# By place, the entries printed there. A sentence is an entry with no value.
Wording = dict[str, dict[str, str]]


def _facts(place: str, facts: Iterable[Fact]) -> Iterator[tuple[str, dict[str, str]]]:
    for fact in facts:
        if fact.text:
            yield f"{place}: {fact.label}" if place else fact.label, {"": fact.text}


def _places(certificate: Certificate) -> Iterator[tuple[str, dict[str, str]]]:
    yield from _facts("Laboratory", certificate.laboratory_facts)
    own = [Fact("Authorised by", certificate.authorised_by), Fact("Adjustment", certificate.adjustment)]
    yield from _facts("", [*certificate.item_facts, *certificate.order_facts, *own])
    for stage in certificate.stages:
        prefix = "As found" if stage is certificate.before else ""
        if found := stage.findings:
            facts = [*found.description, *conformity_facts(found.conformity), *found.conditions]
            yield from _facts(prefix, [*facts, *record_facts(found)])
            yield f"{prefix}: Method".removeprefix(": "), dict.fromkeys(found.method, "")
        for table in stage.tables:
            place = f"{prefix}: {table.heading}".removeprefix(": ")
            yield from _facts(place, table.facts)
            yield f"{place}: notes", dict.fromkeys(table.notes, "")
            (title, names), *others = table.printed().items() or [("", ())]
            for row, name in enumerate(names):
                cells = {heading: texts[row] for heading, texts in others if texts[row] != MISSING}
                yield f"{place}: {title.lower()} {name}", cells
    yield "Reference standards", {", ".join(filter(None, each)): "" for each in certificate.standards}
    yield "Departures", dict.fromkeys(certificate.departures, "")
    yield "Remarks", dict.fromkeys(certificate.particulars.remarks, "")


def wording_of(certificate: Certificate) -> Wording:
    return dict(_places(certificate))


def _only_in(entries: dict[str, str], others: dict[str, str]) -> str:
    return "\n".join(f"{key} {text}".strip() for key, text in entries.items() if others.get(key) != text)


def _quotable(departure: str, item: CertificateContent) -> str:
    """An earlier version printed files, and other items' departures and reasons. An amendment does not."""
    serials, reason = [each.serial for each in item.run.items()], typed_reason(departure)
    is_own = len(serials) == 1 or not reason or any(x.endswith(f": {reason}") for x in item.departures)
    if not is_own or items_in(completed(as_notice(departure), serials), serials) - {None, item.serial}:
        return notice("departure.withheld")
    return without_files(departure)


def changes_since(original: Wording, certificate: Certificate) -> list[Change]:
    new, item = wording_of(certificate), certificate.findings
    stated = (x if x in new["Departures"] else _quotable(x, item) for x in original.get("Departures", ()))
    old = original | {"Departures": dict.fromkeys(stated, "")}
    pairs = ((place, old.get(place, {}), new.get(place, {})) for place in new | old)
    return [
        Change(place, _only_in(was, now) or MISSING, _only_in(now, was) or MISSING)
        for place, was, now in pairs
        if was != now
    ]
