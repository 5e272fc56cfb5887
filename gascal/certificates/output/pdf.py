"""A certificate as PDF/A-3, with its DCC inside."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from gascal.certificates.certificate import (
    DECLARED,
    SCOPE,
    TITLE,
    TRACEABILITY,
    UNCERTAINTY,
    Certificate,
    Stage,
    conformity_facts,
    record_facts,
)
from gascal.certificates.content import Table
from gascal.certificates.quantities import Fact, Words
from gascal.documents import formatting
from gascal.documents.document import Attachment, Block, Document, Facts, Grid, Section, paragraphs
from gascal.documents.pdf import archival_pdf

_LAYOUT = Path(__file__).with_name("certificate.typ")
_LONGEST_UNBROKEN = 22
_DCC_NOTE = "This file holds the same results, unrounded, as a Digital Calibration Certificate (DCC 3.3.0)."


def dcc_attachment(name: str, dcc: bytes) -> Attachment:
    return Attachment(name, dcc.decode(), "application/xml", "Digital Calibration Certificate")


def _facts(facts: Iterable[Fact]) -> Facts:
    return Facts([(fact.label, fact.text) for fact in facts])


def _text_grid(columns: dict[str, Sequence[str]], numeric: Iterable[str] = ()) -> Grid:
    filled = {title: texts for title, texts in columns.items() if any(texts)}
    wide = {title for title, texts in filled.items() if max(map(len, texts)) > _LONGEST_UNBROKEN}
    align = "".join("r" if title in numeric else "w" if title in wide else "l" for title in filled)
    return Grid(list(filled), list(zip(*filled.values(), strict=True)), align)


def _table(table: Table, suffix: str) -> Section:
    blocks: list[Block] = []
    if printed := table.printed():
        blocks.append(
            _text_grid(printed, printed.keys() - {c.title for c in table.columns if isinstance(c, Words)})
        )
    blocks += [*paragraphs(*table.notes), *([_facts(table.facts)] if table.facts else [])]
    blocks += [table.plot] if table.plot else []
    return Section(table.heading + suffix, blocks, 2)


def _stage(stage: Stage, certificate: Certificate) -> Iterator[Section]:
    blocks: list[Block] = []
    if stage is certificate.before and (found := stage.findings):
        own = {(fact.label, fact.text) for fact in certificate.findings.description}
        facts = [Fact("Date of calibration", found.run.started[:10])]
        facts += [fact for fact in found.description if (fact.label, fact.text) not in own]
        blocks.append(_facts([*facts, *found.conditions, *conformity_facts(found.conformity)]))
    suffix = f" {stage.state}" if certificate.before else ""
    yield Section(f"Results{suffix}", blocks)
    yield from (_table(table, suffix) for table in stage.tables)


def _remarks(certificate: Certificate) -> list[str]:
    remarks, judged = list(certificate.particulars.remarks), certificate.findings.conformity
    if judged and judged.standing:
        remarks.append(f"On the limits of {judged.specification}. {judged.standing}")
    return remarks


def _front(certificate: Certificate) -> list[Section]:
    item, before = certificate.findings, certificate.before
    summary = [Fact("Adjustment", certificate.adjustment), *item.summary, *conformity_facts(item.conformity)]
    if before and before.findings and (earlier := before.findings.conformity):
        summary.insert(1, Fact("Verdict as found", formatting.verdict(earlier.verdict)))
    notable = {"Departures and observations": certificate.departures, "Remarks": _remarks(certificate)}
    summary.append(Fact("See also", "; ".join(name for name, present in notable.items() if present)))
    heading = "Results as left, in brief" if certificate.state == "as left" else "Results in brief"
    return [
        Section("", [_facts([*certificate.item_facts, *item.description])]),
        Section("", [_facts(certificate.order_facts)]),
        Section(heading, [_facts(summary)], 2),
    ]


def _body(certificate: Certificate) -> Iterator[Section]:
    item = certificate.findings
    yield Section("Method", paragraphs(*item.method, *[DECLARED] * bool(item.description), UNCERTAINTY))
    known = any(fact.text for fact in item.conditions)
    yield Section("Conditions", [_facts(item.conditions)] if known else paragraphs("They were not recorded."))
    for stage in certificate.stages:
        yield from _stage(stage, certificate)
    yield Section("Departures and observations", paragraphs(*(certificate.departures or ["None."])))
    if remarks := _remarks(certificate):
        yield Section("Remarks", paragraphs(*remarks))
    titles = ("Standard", "Serial number", "Certificate", "Calibrated by", "Due")
    if standards := certificate.standards:
        grid = _text_grid(dict(zip(titles, zip(*standards, strict=True), strict=True)))
        yield Section("Traceability", [*paragraphs(TRACEABILITY), grid])
    if amendment := certificate.amendment:
        grid = Grid(("What", "Was", "Now"), amendment.changes, "www")
        yield Section(f"Changes from certificate {amendment.original}", [grid])
    yield Section("Record", [_facts(record_facts(item))])
    if certificate.before and certificate.before.findings:
        yield Section("As found", [_facts(record_facts(certificate.before.findings))], 2)


def pdf_of(certificate: Certificate, dcc: bytes) -> bytes:
    laboratory, item = certificate.letterhead.laboratory, certificate.findings
    contact = "  ·  ".join(filter(None, (laboratory.phone, laboratory.email)))
    document = Document(
        TITLE,
        certificate.number or f"draft for {item.serial}",
        item.run.simulated,
        list(_body(certificate)),
        [dcc_attachment("dcc.xml", dcc)],
    )
    cover = {
        "laboratory": laboratory.name,
        "address": "\n".join(filter(None, (laboratory.address, contact))),
        "accreditation": laboratory.accreditation,
        "number": certificate.number,
        "marks": certificate.marks,
        "amendment": certificate.amendment.statement if certificate.amendment else "",
        "sections": _front(certificate),
        "scope": f"{SCOPE} {_DCC_NOTE}",
        "issued": str(certificate.issued or ""),
        "authorised_by": certificate.authorised_by if certificate.number else "",
    }
    return archival_pdf(_LAYOUT, document, cover, certificate.letterhead.logo)
