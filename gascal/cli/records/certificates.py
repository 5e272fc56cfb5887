"""The commands that draft, issue, amend, list and fetch certificates."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from analysis import InputError
from gascal.cli.contract import AsJson, open_store, print_document, print_json, say
from gascal.cli.records.listing import RunName, WhichRevision
from gascal.cli.records.particulars import Contents
from gascal.documents.document import Grid, list_document, printable
from gascal.services.options.description import Argument, Database, Option

if TYPE_CHECKING:
    from acquisition import Store
    from gascal.certificates import Certificate, Issued


Number = Annotated[str, Argument("The certificate's number.", "NUMBER")]
Items = Annotated[list[str] | None, Option("By default each item of the run.", "SERIAL", flags="--item")]
Folder = Annotated[Path, Option("Where the PDF and the DCC go.", "DIR", flags="--out")]
AuthorisedBy = Annotated[str, Option("Who authorises it, as it is to be printed.", "NAME")]
OwnNumber = Annotated[
    str | None, Option("In place of the next one of the series.", "NUMBER", flags="--number")
]


def _warn(drafts: "list[Certificate]") -> None:
    say(*dict.fromkeys(f"Warning: {doubt}" for each in drafts for doubt in each.doubts))


def _write_drafts(store: "Store", drafts: "list[Certificate]", folder: Path, as_json: bool) -> None:
    from gascal.certificates import documents_of, obstacles
    from gascal.certificates.output.files import file_stem, write_documents

    _warn(drafts)
    written: list[dict[str, Any]] = []
    for each in drafts:
        run, serial, problems = each.findings.run, each.findings.serial, obstacles(store, each)
        paths = write_documents(documents_of(each), folder, file_stem("draft", run.run_id, serial))
        about = {"state": "draft", "item": serial, "run_id": run.run_id, "revision": run.revision}
        written.append(about | {"obstacles": problems} | {kind: str(path) for kind, path in paths.items()})
        for problem in problems:
            say(f"It cannot be issued like this: {problem}")
        if not as_json:
            print(printable(f"Draft for {serial}: {paths['pdf']} and {paths['dcc']}"))
    if as_json:
        print_json({"certificates": written})


def _write_issued(
    store: "Store", number: str, folder: Path, as_json: bool, run_id: str | None = None
) -> dict[str, Any]:
    from gascal.certificates.output.files import file_stem, write_documents
    from gascal.certificates.records import Documents, bearers_of, stored_certificate

    stored, files = stored_certificate(store, number, run_id)
    issued, documents = stored.certificate, Documents(files["pdf"], files["dcc"])
    for other in bearers_of(store, number):
        if other.run_id != issued.run_id:
            say(
                f"Warning: {other.item} has a certificate of this number too, which is {_state_text(other)}. "
                f"--run {other.run_id} gives that one."
            )
    try:
        paths = write_documents(documents, folder, file_stem("certificate", number))
    except InputError as error:
        safe = f"Certificate {number} is issued and stored. `gascal certificate get` writes its files."
        raise InputError(*error.problems, safe) from None
    if issued.state != "valid":
        say(f"Warning: certificate {number} is {_state_text(issued)}.")
    if not as_json:
        print(printable(f"Certificate {number} for {issued.item}: {paths['pdf']} and {paths['dcc']}"))
    return issued.model_dump(mode="json") | {kind: str(path) for kind, path in paths.items()}


def _state_text(issued: "Issued") -> str:
    if issued.replaced_by:
        return f"replaced by {issued.replaced_by}"
    return f"OUTDATED: {'; '.join(issued.outdated_because)}" if issued.outdated_because else "valid"


def _check_folder(folder: Path) -> None:
    if folder.is_file() or (folder.suffix.lower() in (".pdf", ".xml") and not folder.is_dir()):
        raise InputError(f"--out: {folder} is a file's name. Name a folder for the PDF and the DCC.")


def draft(
    run: RunName,
    items: Items = None,
    out: Folder = Path(),
    revision: WhichRevision = None,
    *,
    contents: Contents,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Write drafts to look over. They use up no number, and nothing is stored."""
    from gascal.certificates.drafting import drafts_of
    from gascal.certificates.items import chosen_items
    from procedures import result_of

    _check_folder(out)
    with open_store(database, create=False) as store:
        chosen = chosen_items(result_of(store, run, revision), items or ())
        _write_drafts(store, drafts_of(store, chosen, **contents), out, as_json)


def issue(
    run: RunName,
    authorised_by: AuthorisedBy,
    items: Items = None,
    out: Folder = Path(),
    number: OwnNumber = None,
    *,
    contents: Contents,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Number, store and write a certificate for each item that has none. This cannot be undone."""
    from gascal.certificates.issuing import drafts_to_issue, issue_draft

    _check_folder(out)
    with open_store(database, create=False) as store:
        drafts = drafts_to_issue(store, run, items or (), **contents)
        if number is not None and len(drafts) > 1:
            raise InputError("--number is for one certificate. Choose its item with --item.")
        _warn(drafts)
        written = [
            _write_issued(store, issue_draft(store, each, authorised_by, number).number, out, as_json)
            for each in drafts
        ]
    if as_json:
        print_json({"certificates": written})


def amend(
    original: Number,
    reason: Annotated[str, Option("Why. It is printed on the first page.")],
    authorised_by: AuthorisedBy = "",
    only_draft: Annotated[bool, Option("Only write a draft of it.", flags="--draft")] = False,
    out: Folder = Path(),
    number: OwnNumber = None,
    *,
    contents: Contents,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Replace a certificate by one with the run's newest revision and any corrected particulars."""
    from gascal.certificates import draft_amendment
    from gascal.certificates.issuing import issue_draft

    contents = contents | {"authorised_by": authorised_by}
    _check_folder(out)
    with open_store(database, create=False) as store:
        drafts = [draft_amendment(store, original, reason, number=number, **contents)]
        if only_draft:
            _write_drafts(store, drafts, out, as_json)
            return
        _warn(drafts)
        issued = issue_draft(store, drafts[0], authorised_by, number)
        written = _write_issued(store, issued.number, out, as_json)
    if as_json:
        print_json({"certificates": [written]})


def list_them(
    run: Annotated[str | None, Argument("Only this run's.", "RUN")] = None,
    outdated: Annotated[bool, Option("Only those that need an amendment.")] = False,
    serial: Annotated[str | None, Option("Only this item's.")] = None,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """List the issued certificates, oldest first, and whether they are still valid."""
    from gascal.certificates import list_certificates

    with open_store(database, create=False) as store:
        found = [each for each in list_certificates(store, run) if each.state == "outdated" or not outdated]
    found = [each for each in found if serial is None or each.item.casefold() == serial.casefold()]
    if as_json:
        print_json({"certificates": [each.model_dump(mode="json") for each in found]})
        return
    rows = [(c.number, c.issued[:10], c.item, c.customer, c.run_id, _state_text(c)) for c in found]
    grid = Grid(("Number", "Issued", "Item", "Customer", "Run", "State"), rows, "lllwlw")
    print_document(list_document("Certificates", grid))


def get(
    number: Number,
    out: Folder = Path(),
    run: Annotated[str | None, Option("Whose, if two benches issued this number.", "RUN")] = None,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Write an issued certificate's files again, byte for byte."""
    _check_folder(out)
    with open_store(database, create=False) as store:
        written = _write_issued(store, number, out, as_json, run and store.summary(run).run_id)
    if as_json:
        print_json({"certificates": [written]})
