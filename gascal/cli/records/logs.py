"""The commands for other systems' logs."""

from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gascal.cli.bench.running import exit_status, lazy_report
from gascal.cli.contract import Full, Reply, say
from gascal.services.options.description import Argument, Database, Option

if TYPE_CHECKING:
    from gascal.logs import Imported


def _as_json(report: "Imported") -> dict[str, Any]:
    from gascal.reports.listing import listed_items

    result = report.result
    as_reported = "sha256", "outcome", "rows", "rows_left_out", "readings", "notes"
    return {
        "file": str(report.log),
        "run_id": result.run_id if result.revision else None,
        "verdict": result.verdict,
        "items": listed_items(report.item_verdicts),
        "steps": [each.model_dump() for each in report.steps],
        **{key: getattr(report, key) for key in as_reported},
    }


def import_log(
    logs: Annotated[list[Path], Argument("CSV or xlsx; each becomes a run.", "LOG")],
    mapping: Annotated[Path, Option("Which column is which. See `gascal init-mapping`.")],
    plan: Annotated[Path | None, Option("In place of the mapping's plan.")] = None,
    bench: Annotated[Path | None, Option("In place of the mapping's bench.")] = None,
    dry_run: Annotated[bool, Option("Show the result, and store nothing.")] = False,
    override: Annotated[str, Option("Import despite an overdue certificate.", "REASON")] = "",
    again: Annotated[str, Option("Import a log once more, with another mapping or plan.", "REASON")] = "",
    full: Full = False,
    database: Database = None,
) -> Reply:
    """Import raw logs of another system as runs."""
    from acquisition import default_location
    from gascal.logs import import_logs
    from gascal.reports.logs import import_document

    how: dict[str, Any] = {"plan": plan, "bench": bench, "override": override, "again": again}
    reports = import_logs(database or default_location(), logs, mapping, dry_run=dry_run, progress=say, **how)
    one = reports[0] if len(reports) == 1 else None
    listed = [_as_json(each) for each in reports]
    own = one.result.model_dump(mode="json") | {"run_id": listed[0]["run_id"]} if one else {}
    report = lazy_report(one.result) if one and one.outcome != "unchanged" else ()
    shown = chain(report, [import_document(reports, dry_run=dry_run)])
    status = max(exit_status(each.result) for each in reports)
    return Reply(own | {"logs": listed, "dry_run": dry_run}, shown, status=status, full=full)


def init_mapping(
    file: Annotated[Path, Argument("The mapping to write.", "FILE")],
    plan: Annotated[Path, Option("The plan that the logs follow.")],
    bench: Annotated[Path, Option("The bench file with the references' certificates.")],
) -> Reply:
    """Write a mapping for `gascal import-log` with every reading that a plan needs."""
    from acquisition.command_line import command_line
    from gascal.logs.starter import write_mapping

    write_mapping(file, plan, bench)
    command = command_line("import-log", "LOG", "--mapping", file, "--dry-run")
    then = f"Enter the log's column titles, then try `{command}`."
    return Reply({"files": [str(file)]}, notes=[f"Wrote {file}. {then}"])
