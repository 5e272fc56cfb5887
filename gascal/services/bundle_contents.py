"""Whether a bundle's results and certificates make sense. The store checks only seals and types."""

import json

from acquisition.store import schema
from acquisition.store.database.failures import UnreadableError, interpreting
from acquisition.store.exchange.bundle_reader import Bundle
from acquisition.store.exchange.sealed_records import SealedRun, named
from acquisition.store.runs.certificates import decoded
from analysis import InputError
from gascal.certificates.records import StoredCertificate, digests_of
from procedures.catalogue import restored_result


def _check(bundle: Bundle, run: SealedRun) -> None:
    for row in bundle.rows(run, schema.evaluations):
        revision = named(schema.evaluations, row)
        result = restored_result(json.loads(revision["result"]))
        if (result.run_id, result.verdict) != (run.id, revision["verdict"]):
            raise ValueError(f"revision {revision['number']} holds another result")
    for row in bundle.rows(run, schema.certificates):
        stored = named(schema.certificates, row)
        issued, documents = (
            StoredCertificate.model_validate_json(stored["data"]).certificate,
            decoded(stored["documents"]),
        )
        fits = (issued.number, issued.run_id, issued.sha256) == (stored["id"], run.id, digests_of(documents))
        if not (fits and documents.keys() >= {"pdf", "dcc"}):
            raise ValueError(f"certificate {stored['id']} does not fit its documents")


def refuse_unreadable(bundle: Bundle) -> None:
    """Records are never deleted, and one unreadable certificate would break the list of all certificates."""
    for run in bundle.payload.runs:
        try:
            with interpreting(run.id):
                _check(bundle, run)
        except UnreadableError as error:
            raise InputError(
                f"{bundle.name}: run {run.id} is not as gascal writes it ({error.cause}). Nothing was "
                "imported. Export it anew; if a newer gascal did, update this one."
            ) from None
