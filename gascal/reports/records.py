"""What was copied, what was verified, and the audit trail, as documents."""

from collections.abc import Sequence

from acquisition.clock import timestamp
from acquisition.store.exchange.transfer import Transfer
from acquisition.store.integrity.verification import Certified, Verification
from acquisition.store.runs.audit import AuditEntry
from gascal.documents.document import Block, Document, Grid, Paragraph, list_document, plain_document
from gascal.documents.formatting import counted

# The details of an audit entry that a reader wants beside its action. JSON has them all.
_SHOWN = ("status", "revision", "verdict", "kind", "step", "finding", "certificate", "changes")


def transfer_document(title: str, transfer: Transfer) -> Document:
    rows = [("run", each.id, each.outcome) for each in transfer.runs]
    rows += [("standard", each.id, each.outcome) for each in transfer.standards]
    notes = [each.note for each in transfer.runs if each.note and each.outcome != "conflict"]
    blocks: list[Block] = [Grid(("", "Id", "Outcome"), rows, "lwl"), *map(Paragraph, notes)]
    return plain_document(title, *blocks)


def _digest_in_words(found: Certified) -> str:
    text = f"The digest is that of run {found.run_id}, revision {found.revision}"
    text += f", certified as {', '.join(found.certificates)}." if found.certificates else "."
    return text + (f" Revision {found.latest} has superseded it." if found.latest > found.revision else "")


def verification_document(found: Verification) -> Document:
    scope = f"{counted(found.runs, 'run')} with {counted(found.rows, 'row')}"
    verdict = (
        f"CHANGED: {counted(len(found.changes), 'finding')}." if found.changes else "No change was found."
    )
    blocks: list[Block] = [
        Paragraph(f"Checked {scope}, and {counted(found.standards, 'standard')}."),
        Paragraph(verdict, strong=True),
    ]
    blocks += [Paragraph(f"{change}.") for change in found.changes]
    if found.certified:
        doubt = " Because of the findings, it does not vouch for the record." if found.changes else ""
        blocks.append(Paragraph(_digest_in_words(found.certified) + doubt))
    return plain_document("Verification", *blocks)


def _what(entry: AuditEntry) -> str:
    details = ((name, entry.details.get(name)) for name in _SHOWN)
    shown = ["; ".join(map(str, v)) if isinstance(v, list) else f"{name} {v}" for name, v in details if v]
    return f"{entry.action}: {', '.join(shown)}" if shown else entry.action


def audit_document(entries: Sequence[AuditEntry], run_id: str | None) -> Document:
    rows = []
    for entry in entries:
        what = _what(entry) if run_id else f"{entry.subject} {_what(entry)}".strip()
        rows.append((timestamp(entry.time), f"{entry.user} on {entry.computer}", what, entry.reason))
    grid = Grid(("When", "Who", "What", "Why"), rows, "lwww")
    return list_document(f"Audit trail of run {run_id}" if run_id else "Audit trail", grid)
