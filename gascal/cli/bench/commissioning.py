"""The commands that act on a bench without a run."""

import time
from pathlib import Path
from typing import Annotated, Any

from gascal.cli.bench.preparing import BenchPath, WireLogPath, Yes
from gascal.cli.contract import AsJson, Exit, Reply
from gascal.documents.document import Facts, Grid, Paragraph, plain_document
from gascal.services.options.description import Option


def safe(
    bench: BenchPath,
    force: Annotated[bool, Option("Even if a process that hangs holds the bench.")] = False,
    yes: Yes = False,
    wire_log: WireLogPath = None,
) -> Reply:
    """Stop the flow, vent, and switch everything off."""
    from gascal.reports.run import safe_state_facts
    from gascal.services.safe_state import secure_bench
    from gascal.services.screen import Screen
    from gascal.services.session import bench_session

    with Screen(assume_yes=yes) as screen:
        found = secure_bench(
            bench,
            lambda usable: bench_session(usable, usable.file.roles, screen, wire_log=wire_log),
            force=force,
        )
    data = {"safe": found.safe, "simulated": found.simulated, "left_out": found.left_out}
    data["safe_state"] = [step.model_dump() for step in found.steps]
    data["bench_state"] = found.state.model_dump(mode="json")
    title = "The bench is safe" if found.safe else "The bench is NOT confirmed safe"
    document = plain_document(title, Facts(safe_state_facts(found.steps)), simulated=found.simulated)
    return Reply(data, [document], status=Exit.DONE if found.safe else Exit.STOPPED)


def status(
    bench: Annotated[
        Path | None, Option("By default every bench that is in use or not confirmed safe.", "FILE")
    ] = None,
) -> Reply:
    """Say who uses a bench, and whether it is confirmed safe. Asks no instrument."""
    from acquisition.state.status import busy_or_unconfirmed
    from gascal.services.bench_status import status_of_file

    found = [status_of_file(bench)] if bench else busy_or_unconfirmed()
    lines = []
    for each in found:
        lines += [f"{each.name}{' (SIMULATED)' * each.simulated}: {each.state.upper()}"]
        lines += [f"  {text}" for text in (each.bench, each.text) if text]
        if each.needs_attention and each.bench:
            lines.append(f'  Run `gascal safe --bench "{each.bench}"`.')
        elif each.needs_attention:
            lines.append("  Run `gascal safe` on each bench. If that file is still named here, delete it.")
    return Reply(
        {"benches": [each.model_dump(mode="json") for each in found]},
        lines or ["No bench of this computer is in use, or left without a confirmed safe state."],
        status=Exit.STOPPED if any(each.needs_attention for each in found) else Exit.DONE,
    )


def monitor(
    bench: BenchPath,
    count: Annotated[int | None, Option("Stop after so many; with --json, one.", min=1)] = None,
    interval: Annotated[float, Option("Seconds between readings.", min=0.1, max=15)] = 2.0,
    wire_log: WireLogPath = None,
    as_json: AsJson = False,
) -> Reply:
    """Show a bench's live readings, until Ctrl-C. Moves and stores nothing."""
    from rich.console import Console

    from acquisition.bench.bench import load_bench
    from acquisition.clock import JumpingClock
    from acquisition.instruments.monitoring import look
    from acquisition.instruments.sampler import Sampler
    from gascal.documents.terminal import print_document
    from gascal.services.screen import Screen
    from gascal.services.session import bench_session
    from procedures.running.runner import used_instruments

    loaded, scans = load_bench(bench), 0
    count = count or (1 if as_json else None)
    with (
        bench_session(loaded, {}, Screen(assume_yes=True), wire_log=wire_log) as (context, _),
        context.abort.on_signals(suspendable=True),
        context.station(loaded, {}, use="monitor") as station,
        Sampler(station) as sampler,
    ):
        state = station.state.status()
        unsafe = [Paragraph(f"{state.text} Run `gascal safe`.", strong=True)] * state.needs_attention
        findings = station.open(loaded.file.instruments)
        while True:
            values, scans = look(station, sampler, interval), scans + 1
            if not as_json:
                rows = [(v.instrument, v.channel, v.sensor or "", v.shown, v.fault or v.raw) for v in values]
                grid = Grid(("Instrument", "Channel", "Sensor", "Value", "As received"), rows, "lllrw")
                if count != 1:
                    Console().clear()
                print_document(plain_document(loaded.file.name, *unsafe, grid, simulated=station.simulated))
            if scans == count or context.abort.reason:
                break
            if count is None and isinstance(station.clock, JumpingClock):
                time.sleep(interval)
        data: dict[str, Any] = {"simulated": station.simulated, "bench_state": state.model_dump(mode="json")}
        data["instruments"] = [each.model_dump() for each in used_instruments(station)]
        data["readings"] = [each.model_dump() for each in values]
    status = Exit.STOPPED if any(finding.severity == "fault" for finding in findings) else Exit.DONE
    return Reply(data, (), (f"Warning: {finding.message}" for finding in findings), status)
