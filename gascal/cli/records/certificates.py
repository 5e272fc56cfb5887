"""The commands that draft, issue, amend, list and fetch certificates."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from analysis import InputError
from gascal.cli.contract import AsJson, Reply, open_store, print_reply, say
from gascal.cli.records.listing import RunName, WhichRevision
from gascal.documents.document import Grid, list_document
from gascal.services.options.description import Argument, Database, Group, Option
from gascal.services.options.values import day_flag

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


def _contents(
    laboratory: Annotated[
        Path | None, Option("A TOML file whose laboratory table replaces the run's.", "FILE")
    ] = None,
    customer: Annotated[str | None, Option("In place of the order's.", "NAME")] = None,
    customer_address: Annotated[list[str] | None, Option("Give it once for each line.", "LINE")] = None,
    place: Annotated[str | None, Option("Of the calibration, in place of the order's.", "TEXT")] = None,
    manufacturer: Annotated[str | None, Option("The item's.", "NAME")] = None,
    received: Annotated[str | None, Option("The day on which the item arrived.", "YYYY-MM-DD")] = None,
    condition: Annotated[str | None, Option("The item's condition on receipt.", "TEXT")] = None,
    remark: Annotated[list[str] | None, Option("Give it once for each remark.", "TEXT")] = None,
    as_found: Annotated[str | None, Option("The run before an adjustment.", "RUN")] = None,
    state: Annotated[
        Literal["as found", "as left", "not stated"] | None,
        Option(
            "Whether the item was adjusted before this run, in place of the order's.",
            '"as found"|"as left"|"not stated"',
        ),
    ] = None,
) -> dict[str, Any]:
    from gascal.certificates import Particulars, load_letterhead

    values = {
        "customer": customer,
        "customer_address": customer_address and "\n".join(customer_address),
        "place": place,
        "manufacturer": manufacturer,
        "condition": condition,
        "remarks": remark and tuple(filter(str.strip, remark)),
        "as_found": as_found,
        "state": state,
    }
    given: dict[str, Any] = {name: value for name, value in values.items() if value is not None}
    if received is not None:
        given["received"] = day_flag("--received", received) if received else None
    letterhead = load_letterhead(laboratory) if laboratory else None
    return {"particulars": Particulars(**given), "letterhead": letterhead}


# The keyword arguments `particulars` and `letterhead`.
Contents = Annotated[dict[str, Any], Group(_contents)]


def _warn(drafts: "list[Certificate]") -> None:
    say(*dict.fromkeys(f"Warning: {doubt}" for each in drafts for doubt in each.doubts))


def _write_drafts(store: "Store", drafts: "list[Certificate]", folder: Path) -> Reply:
    from gascal.certificates import documents_of, obstacles
    from gascal.certificates.output.files import distinct_stem, write_documents

    _warn(drafts)
    written: list[dict[str, Any]] = []
    lines = []
    for each in drafts:
        run, serial, problems = each.findings.run, each.findings.serial, obstacles(store, each)
        stem = distinct_stem(f"draft-{run.run_id}", serial, (item.serial for item in run.items()))
        paths = write_documents(documents_of(each), folder, stem)
        about = {"state": "draft", "item": serial, "run_id": run.run_id, "revision": run.revision}
        written.append(about | {"obstacles": problems} | {kind: str(path) for kind, path in paths.items()})
        for problem in problems:
            say(f"It cannot be issued like this: {problem}")
        lines.append(f"Draft for {serial}: {paths['pdf']} and {paths['dcc']}")
    return Reply({"certificates": written}, lines)


def _write_issued(store: "Store", number: str, folder: Path, run_id: str | None = None) -> Reply:
    from acquisition.command_line import command_line, database_flag
    from acquisition.store.runs.certificates import numbers
    from gascal.certificates.output.files import distinct_stem, write_documents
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
        paths = write_documents(
            documents, folder, distinct_stem("certificate", number, numbers(store.engine))
        )
    except InputError as error:
        whose = ["--run", run_id] if run_id else []
        fetch = command_line(
            "certificate", "get", number, *whose, "--out", folder, *database_flag(store.location)
        )
        safe = f"Certificate {number} is issued and stored. `{fetch}` writes its files."
        raise InputError(*error.problems, safe) from None
    if issued.state != "valid":
        say(f"Warning: certificate {number} is {_state_text(issued)}.")
    data = issued.model_dump(mode="json") | {kind: str(path) for kind, path in paths.items()}
    line = f"Certificate {number} for {issued.item}: {paths['pdf']} and {paths['dcc']}"
    return Reply({"certificates": [data]}, [line])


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
) -> Reply:
    """Write drafts to look over. They use up no number, and nothing is stored."""
    from gascal.certificates.drafting import drafts_of
    from gascal.certificates.items import chosen_items
    from procedures import result_of

    _check_folder(out)
    with open_store(database, create=False) as store:
        chosen = chosen_items(result_of(store, run, revision), items or ())
        return _write_drafts(store, drafts_of(store, chosen, **contents), out)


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
) -> Reply:
    """Number, store and write a certificate for each item that has none. This cannot be undone."""
    from gascal.certificates.issuing import drafts_to_issue, issue_draft

    _check_folder(out)
    with open_store(database, create=False) as store:
        drafts = drafts_to_issue(store, run, items or (), **contents)
        if number is not None and len(drafts) > 1:
            raise InputError("--number is for one certificate. Choose its item with --item.")
        _warn(drafts)
        written = []
        for place, each in enumerate(drafts, 1):
            issued = issue_draft(store, each, authorised_by, number)
            try:
                reply = _write_issued(store, issued.number, out)
            except InputError as error:
                if waiting := ", ".join(later.findings.serial for later in drafts[place:]):
                    raise InputError(*error.problems, f"Still to be issued: {waiting}.") from None
                raise
            written += reply.data["certificates"]
            if not as_json:  # at once, as it stays issued even if the next one fails
                print_reply(reply, as_json)
    return Reply({"certificates": written})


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
) -> Reply:
    """Replace a certificate by one with the run's newest revision and any corrected particulars."""
    from gascal.certificates import draft_amendment
    from gascal.certificates.issuing import issue_draft

    contents = contents | {"authorised_by": authorised_by}
    _check_folder(out)
    with open_store(database, create=False) as store:
        drafts = [draft_amendment(store, original, reason, number=number, **contents)]
        if only_draft:
            return _write_drafts(store, drafts, out)
        _warn(drafts)
        return _write_issued(store, issue_draft(store, drafts[0], authorised_by, number).number, out)


def list_them(
    run: Annotated[str | None, Argument("Only this run's.", "RUN")] = None,
    outdated: Annotated[bool, Option("Only those that need an amendment.")] = False,
    serial: Annotated[str | None, Option("Only this item's.")] = None,
    database: Database = None,
) -> Reply:
    """List the issued certificates, oldest first, and whether they are still valid."""
    from gascal.certificates import list_certificates

    with open_store(database, create=False) as store:
        found = [each for each in list_certificates(store, run) if each.state == "outdated" or not outdated]
    found = [each for each in found if serial is None or each.item.casefold() == serial.casefold()]
    rows = [(c.number, c.issued[:10], c.item, c.customer, c.run_id, _state_text(c)) for c in found]
    grid = Grid(("Number", "Issued", "Item", "Customer", "Run", "State"), rows, "lllwlw")
    data = {"certificates": [each.model_dump(mode="json") for each in found]}
    return Reply(data, [list_document("Certificates", grid)])


def get(
    number: Number,
    out: Folder = Path(),
    run: Annotated[str | None, Option("Whose, if two benches issued this number.", "RUN")] = None,
    database: Database = None,
) -> Reply:
    """Write an issued certificate's files again, byte for byte."""
    _check_folder(out)
    with open_store(database, create=False) as store:
        return _write_issued(store, number, out, run and store.summary(run).run_id)
