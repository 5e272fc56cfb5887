"""A certificate as a Digital Calibration Certificate, version 3.3.0."""

from collections.abc import Iterator
from importlib.metadata import version

from lxml import etree

from gascal.certificates.certificate import (
    DECLARED,
    NO_CONFORMITY,
    SCOPE,
    TRACEABILITY,
    UNCERTAINTY,
    Amendment,
    Certificate,
    Stage,
    Standard,
    conformity_statement,
    record_facts,
    standards_of,
)
from gascal.certificates.content import CertificateContent, Conformity
from gascal.certificates.output.dcc_parts import (
    NAMESPACES,
    Content,
    Element,
    dcc,
    fact_quantities,
    group,
    optional,
    proper_name,
    result,
    text,
)
from gascal.certificates.quantities import Fact

# ISO 3166-1 leaves this code to its users. The schema needs one even where the country is not known.
UNKNOWN_COUNTRY = "ZZ"
_STAGES = {"as found": "gascal_asFound", "as left": "gascal_asLeft", None: "gascal_results"}
_UNROUNDED = "The numbers in this file are unrounded; significantDigitXMLList gives the place to round to."


def _identification(issuer: str, name: str, value: str, key: str) -> Element | None:
    if (given := optional("value", value)) is None:
        return None
    return dcc("identification", dcc("issuer", issuer), given, text("name", name), refType=key)


def _location(address: str, country: str = "") -> Element:
    lines = [dcc("content", line) for line in address.splitlines() or ["not stated"]]
    return dcc("location", optional("countryCode", country), dcc("further", *lines))


def _replacement(amendment: Amendment) -> list[Element]:
    return [
        dcc(
            "reportAmendedSubstituted",
            dcc("typeOfChange", "substituted"),
            dcc("replacedUniqueIdentifier", amendment.original),
        ),
        dcc(
            "previousReport",
            text("referral", "The DCC of the certificate that this one replaces"),
            dcc("referralID", amendment.original),
            dcc("procedure", "SHA-256"),
            dcc("value", amendment.original_sha256),
        ),
    ]


def _core(certificate: Certificate) -> Element:
    item, (first, last) = certificate.findings, certificate.period
    order = _identification("customer", "Order", item.run.order.number, "gascal_order")
    return dcc(
        "coreData",
        dcc("countryCodeISO3166_1", certificate.letterhead.laboratory.country or UNKNOWN_COUNTRY),
        dcc("usedLangCodeISO639_1", "en"),
        dcc("mandatoryLangCodeISO639_1", "en"),
        dcc("uniqueIdentifier", certificate.number or f"DRAFT {item.run.run_id} {item.serial}"),
        group("identifications", [order]),
        optional("receiptDate", str(certificate.particulars.received or "")),
        dcc("beginPerformanceDate", first),
        dcc("endPerformanceDate", last),
        dcc("performanceLocation", "other" if certificate.place else "laboratory"),
        optional("issueDate", str(certificate.issued or "")),
        *(_replacement(certificate.amendment) if certificate.amendment else ()),
    )


def _item(certificate: Certificate) -> Element:
    item, given = certificate.findings, certificate.particulars
    serial = _identification("manufacturer", "Serial number", item.serial or "not stated", "gascal_serial")
    return dcc(
        "item",
        text("name", item.kind),
        text("description", f"Condition on receipt: {given.condition}") if given.condition else None,
        dcc("manufacturer", proper_name(given.manufacturer)) if given.manufacturer else None,
        optional("model", item.model),
        dcc("identifications", serial),
        group("itemQuantities", fact_quantities(item.description, "itemQuantity")),
    )


def _laboratory(certificate: Certificate) -> Element:
    laboratory = certificate.letterhead.laboratory
    contact = dcc(
        "contact",
        proper_name(laboratory.name),
        optional("eMail", laboratory.email),
        optional("phone", laboratory.phone),
        _location(laboratory.address, laboratory.country),
    )
    return dcc("calibrationLaboratory", contact)


def _persons(certificate: Certificate) -> Iterator[Element]:
    if certificate.number:
        person = dcc("person", proper_name(certificate.authorised_by))
        yield dcc("respPerson", person, dcc("role", "Authorised by"), dcc("mainSigner", "true"))
    else:
        yield dcc("respPerson", dcc("person", proper_name("Nobody: this is a draft")))
    if operator := certificate.findings.run.order.operator:
        yield dcc("respPerson", dcc("person", proper_name(operator)), dcc("role", "Calibrated by"))


def _statements(certificate: Certificate) -> Iterator[Element]:
    amendment = certificate.amendment
    changes = [f"{c.what}. Was: {c.was} Now: {c.now}" for c in amendment.changes] if amendment else []
    declared = DECLARED if certificate.findings.description else ""
    statements = {
        "gascal_warning": ("Warning", certificate.marks),
        "gascal_amendment": ("Amendment", [amendment.statement, *changes] if amendment else []),
        "gascal_accreditation": ("Accreditation", [certificate.letterhead.laboratory.accreditation]),
        "gascal_place": ("Place of calibration", [certificate.place]),
        "gascal_scope": ("Scope", [*filter(None, (SCOPE, certificate.adjustment, declared))]),
        "gascal_traceability": ("Traceability", [TRACEABILITY]),
        "gascal_departures": ("Departures and observations", certificate.departures),
        "gascal_remarks": ("Remarks", certificate.particulars.remarks),
    }
    for key, (name, paragraphs) in statements.items():
        if any(paragraphs):
            yield dcc("statement", text("name", name), text("declaration", *paragraphs), refType=key)
    yield _conformity("statement", certificate.findings.conformity)


def _conformity(tag: str, conformity: Conformity | None) -> Element:
    content: list[Content] = [text("declaration", NO_CONFORMITY)]
    if conformity:
        paragraphs = (
            conformity_statement(conformity),
            f"Covers: {conformity.scope}.",
            *[f"Not tested: {conformity.untested}."] * bool(conformity.untested),
            conformity.decision_rule,
        )
        content = [
            optional("reference", conformity.specification),
            text("declaration", *paragraphs, *filter(None, [conformity.standing])),
            dcc("conformity", conformity.verdict) if conformity.verdict in ("pass", "fail") else None,
        ]
    return dcc(tag, text("name", "Conformity"), *content, refType="basic_conformity")


def _equipment(standard: Standard) -> Element:
    identifications = [
        _identification("manufacturer", "Serial number", standard.serial, "gascal_serial"),
        _identification("other", "Certificate", standard.certificate, "gascal_certificate"),
    ]
    by = [f"Calibrated by: {standard.calibrated_by}"] * bool(standard.calibrated_by)
    return dcc(
        "measuringEquipment",
        text("name", standard.name),
        text("description", *by, f"Due: {standard.due}"),
        group("identifications", identifications),
        refType="basic_normalUsed",
    )


def _condition(fact: Fact) -> Element:
    key = {"refType": fact.quantities[0].key.removesuffix("Min")} if fact.quantities else {}
    return dcc("influenceCondition", text("name", fact.label), dcc("data", *fact_quantities([fact])), **key)


def _methods(found: CertificateContent) -> Element:
    method = dcc("usedMethod", text("name", "Calibration"), text("description", *found.method))
    uncertainty = text("name", "Uncertainty"), text("description", UNCERTAINTY, _UNROUNDED)
    stated = dcc("usedMethod", *uncertainty, dcc("norm", "JCGM 100:2008"), refType="basic_uncertainty")
    return dcc("usedMethods", method, stated if found.serial else None)


def _record(found: CertificateContent) -> Element:
    data = dcc("data", *fact_quantities(record_facts(found)))
    return dcc("metaData", text("name", "Record"), data, refType="gascal_record")


def _measurement(stage: Stage, certificate: Certificate) -> Element:
    found = stage.findings
    conditions = [_condition(fact) for fact in (found.conditions if found else ()) if fact.text]
    if certificate.state == "as left":
        earlier = stage is certificate.before
        status = dcc("status", "beforeAdjustment" if earlier else "afterAdjustment")
        facts = fact_quantities(found.description if found and earlier else ())
        data = dcc("data", text("text", certificate.adjustment), *facts)
        conditions.append(
            dcc("influenceCondition", text("name", "Adjustment"), status, data, refType="basic_adjustment")
        )
    return dcc(
        "measurementResult",
        text("name", f"Results {stage.state}" if stage.state else "Results"),
        _methods(found) if found else None,
        group("measuringEquipments", map(_equipment, standards_of(found) if found else ())),
        group("influenceConditions", conditions),
        dcc("results", *map(result, stage.tables)),
        group(
            "measurementMetaData",
            [_record(found), _conformity("metaData", found.conformity)] if found else (),
        ),
        refType=_STAGES[stage.state],
    )


def dcc_of(certificate: Certificate) -> bytes:
    software = dcc("software", proper_name("gascal"), dcc("release", version("gascal")))
    customer = proper_name(certificate.customer), _location(certificate.particulars.customer_address)
    root = dcc(
        "digitalCalibrationCertificate",
        dcc(
            "administrativeData",
            dcc("dccSoftware", software),
            _core(certificate),
            dcc("items", _item(certificate)),
            _laboratory(certificate),
            dcc("respPersons", *_persons(certificate)),
            dcc("customer", *customer),
            dcc("statements", *_statements(certificate)),
        ),
        dcc("measurementResults", *(_measurement(stage, certificate) for stage in certificate.stages)),
        schemaVersion="3.3.0",
    )
    etree.cleanup_namespaces(root, top_nsmap=NAMESPACES)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
