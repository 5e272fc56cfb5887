"""A certificate before it is laid out: who says what about which item, and the statements that go with it."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

from analysis.results import Result
from gascal.certificates.content import CertificateContent, Conformity, Table
from gascal.certificates.letterhead import Letterhead
from gascal.certificates.quantities import Fact
from gascal.documents import formatting
from procedures.plan import ItemState
from procedures.results.amendments import curve_revision_of
from procedures.results.item_state import stated_state

TITLE = "Calibration certificate"
DRAFT = "DRAFT: not issued, and not valid as a certificate"
SIMULATED = "SIMULATED: no real instrument was measured"
SCOPE = (
    "The results apply only to the item calibrated, at the time and under the conditions stated. This "
    "certificate may be reproduced only in full."
)
DECLARED = (
    "The item's ranges, dimensions and constants are as declared for this order. They are not "
    "results of this calibration, and the results hold only with them."
)
UNCERTAINTY = (
    "U is the expanded uncertainty: the standard uncertainty, evaluated according to JCGM 100:2008, times "
    "the coverage factor k, for a coverage probability of about 95 %. Each result is rounded to the second "
    "significant digit of its U. Verdicts come from the unrounded values."
)
TRACEABILITY = (
    "The results are traceable to the SI through the reference standards listed, by the certificates or "
    "calibration runs named with them."
)
NO_CONFORMITY = "No statement of conformity is made."
_STATES = {
    "as found": "The item was calibrated as found.",
    "as left": "The item was adjusted or repaired. Results are given as left only.",
}
_VERDICTS = {
    "pass": "The item conforms to the specification.",
    "fail": "The item does not conform to the specification.",
    "inconclusive": "Conformity can be neither confirmed nor ruled out.",
    "incomplete": "The test is incomplete, so conformity is not confirmed.",
}


class Particulars(Result):
    """What a run does not know. `customer` and `place` replace those of its order.

    `as_found` is the run before an adjustment. A meter's plan may have named it already. `state` replaces
    what the plan's order says.
    """

    customer: str = ""
    customer_address: str = ""
    place: str = ""
    manufacturer: str = ""
    received: date | None = None
    condition: str = ""
    remarks: tuple[str, ...] = ()
    as_found: str = ""
    state: ItemState | Literal["not stated"] | None = None


class Change(NamedTuple):
    what: str
    was: str
    now: str


@dataclass(frozen=True)
class Amendment:
    """`original_sha256` is that of the original's DCC."""

    original: str
    original_issued: str
    original_sha256: str
    reason: str
    changes: Sequence[Change] = ()

    @property
    def statement(self) -> str:
        return (
            f"This certificate replaces certificate {self.original} of {self.original_issued}, which is no "
            f"longer valid. Reason: {self.reason}"
        )


class Stage(NamedTuple):
    """One run's results. `findings` are None where that run is in another database."""

    state: ItemState | None
    tables: Sequence[Table]
    findings: CertificateContent | None


class Standard(NamedTuple):
    name: str
    serial: str
    certificate: str
    calibrated_by: str
    due: str


def conformity_statement(conformity: Conformity) -> str:
    return " ".join([_VERDICTS[conformity.verdict], *(f"{r.removesuffix('.')}." for r in conformity.reasons)])


def conformity_facts(conformity: Conformity | None) -> list[Fact]:
    if conformity is None:
        return [Fact("Conformity", NO_CONFORMITY)]
    return [
        Fact("Verdict", formatting.verdict(conformity.verdict)),
        Fact("Conformity", conformity_statement(conformity)),
        Fact("Specification", conformity.specification),
        Fact("Covers", conformity.scope),
        Fact("Not tested", conformity.untested),
        Fact("Decision rule", conformity.decision_rule),
    ]


@dataclass(frozen=True)
class Certificate:
    """A draft has no `number` and no date of issue. `doubts` are for the laboratory, and are not printed."""

    findings: CertificateContent
    letterhead: Letterhead
    particulars: Particulars
    before: Stage | None = None
    authorised_by: str = ""
    number: str = ""
    issued: date | None = None
    amendment: Amendment | None = None
    doubts: Sequence[str] = ()

    @property
    def marks(self) -> list[str]:
        return [DRAFT] * (not self.number) + [SIMULATED] * self.findings.run.simulated

    @property
    def customer(self) -> str:
        return self.particulars.customer.strip() or self.findings.run.order.customer.strip()

    @property
    def place(self) -> str:
        """Empty for the laboratory's own premises."""
        return self.particulars.place.strip() or self.findings.run.order.place.strip()

    @property
    def state(self) -> ItemState | None:
        """None unless somebody has said so."""
        if self.before:
            return "as left"
        said = self.particulars.state or stated_state(self.findings.run, self.findings.serial)
        return None if said == "not stated" else said

    @property
    def stages(self) -> list[Stage]:
        own = Stage(self.state, self.findings.tables, self.findings)
        return [own, self.before] if self.before else [own]

    @property
    def all_findings(self) -> list[CertificateContent]:
        return [stage.findings for stage in self.stages if stage.findings]

    @property
    def period(self) -> tuple[str, str]:
        """The first and the last day, in UTC."""
        run = self.findings.run
        return min(each.run.started for each in self.all_findings)[:10], (run.ended or run.started)[:10]

    @property
    def adjustment(self) -> str:
        if self.before:
            return "The item was adjusted or repaired. Results are given as found and as left."
        return _STATES[self.state] if self.state else ""

    @property
    def item_facts(self) -> list[Fact]:
        item, given = self.findings, self.particulars
        return [
            Fact("Item", item.kind),
            Fact("Manufacturer", given.manufacturer),
            Fact("Model", item.model),
            Fact("Serial number", item.serial),
            Fact("Condition on receipt", given.condition),
        ]

    @property
    def order_facts(self) -> list[Fact]:
        given, order = self.particulars, self.findings.run.order
        return [
            Fact(
                "Customer", "\n".join(filter(None, (self.customer, given.customer_address))) or "not stated"
            ),
            Fact("Order", order.number),
            Fact("Date of receipt", str(given.received or "")),
            Fact("Date of calibration", " to ".join(dict.fromkeys(self.period))),
            Fact("Place of calibration", self.place or "The laboratory, at the address above"),
            Fact("Calibrated by", order.operator),
        ]

    @property
    def laboratory_facts(self) -> list[Fact]:
        laboratory, logo = self.letterhead.laboratory, self.letterhead.logo
        keys = ("name", "address", "country", "email", "phone", "accreditation")
        facts = [Fact(key.capitalize(), getattr(laboratory, key)) for key in keys]
        return [*facts, Fact("Logo", f"SHA-256 {hashlib.sha256(logo).hexdigest()[:12]}…" if logo else "")]

    @property
    def departures(self) -> list[str]:
        earlier = self.before.findings.departures if self.before and self.before.findings else ()
        return [*self.findings.departures, *(f"As found: {each}" for each in earlier)]

    @property
    def standards(self) -> list[Standard]:
        return list(dict.fromkeys(each for found in self.all_findings for each in standards_of(found)))


def standards_of(findings: CertificateContent) -> Iterator[Standard]:
    """The flow standards from the top of their chain down, then the sensors."""
    serials = {link.id: link.serial for link in findings.chain}
    for link in findings.chain:
        parents = ", ".join(serials.get(parent, parent) for parent in link.parents)
        revision = curve_revision_of(link)
        run = f"run {link.run_id}" + (f", revision {revision}" if revision else "")
        source = run if link.run_id else link.certificate or ""
        by = f"against {parents}" if parents else link.issued_by
        yield Standard("Flow standard", link.serial, source, by, str(link.due))
    for each in sorted(findings.run.standards, key=lambda sensor: sensor.quantity):
        name = f"{each.quantity.capitalize()} ({', '.join(filter(None, (each.name, each.model)))})"
        yield Standard(name, each.serial, each.certificate, each.issued_by, str(each.due))


def record_facts(findings: CertificateContent) -> list[Fact]:
    run = findings.run
    versions = run.revisions[-1].software if run.revisions else run.software
    return [
        Fact("Run", run.run_id),
        Fact("Revision", str(run.revision or "")),
        Fact("Digest (SHA-256)", run.digest or ""),
        Fact("Bench", run.bench),
        Fact("Evaluated with", f"gascal {versions['gascal']}" if "gascal" in versions else ""),
    ]
