"""Calibration certificates: one for each item, as PDF/A-3 and as a Digital Calibration Certificate."""

from gascal.certificates.certificate import Certificate, Particulars
from gascal.certificates.drafting import documents_of, draft_amendment, draft_certificate
from gascal.certificates.issuing import amend_certificate, issue_certificate
from gascal.certificates.letterhead import Letterhead, load_letterhead
from gascal.certificates.readiness import obstacles
from gascal.certificates.records import (
    Documents,
    Issued,
    get_certificate,
    list_certificates,
    outdated_certificates,
)

__all__ = [
    "Certificate",
    "Documents",
    "Issued",
    "Letterhead",
    "Particulars",
    "amend_certificate",
    "documents_of",
    "draft_amendment",
    "draft_certificate",
    "get_certificate",
    "issue_certificate",
    "list_certificates",
    "load_letterhead",
    "obstacles",
    "outdated_certificates",
]
