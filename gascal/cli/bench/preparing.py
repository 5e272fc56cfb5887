"""The commands that prepare a run."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from analysis import InputError
from gascal.cli.contract import AsJson, Exit, Reply, open_store, print_reply, say
from gascal.documents.document import Document, Grid, Paragraph, Section
from gascal.services.options.description import Argument, Database, Option

if TYPE_CHECKING:
    from acquisition import Finding


def _kinds_help() -> str:
    from gascal.services.templates import kinds

    *others, last = kinds()
    return f"{', '.join(others)} or {last}."


TemplateName = Annotated[str, Argument(_kinds_help, "KIND")]
PlanPath = Annotated[Path, Argument("The plan file, or a procedure script.", "PLAN")]
BenchPath = Annotated[Path, Option("The bench file.", "FILE")]
Yes = Annotated[bool, Option("Confirm prompts that need no value.", flags="--yes -y")]
WireLogPath = Annotated[Path | None, Option("Append every byte on the wires to it.", "FILE")]


def refusal_status(findings: Sequence["Finding"]) -> Exit:
    """Bad input, unless silent instruments are all that is wrong."""
    severities = {finding.severity for finding in findings} - {"warning"}
    return Exit.DONE if not severities else Exit.STOPPED if severities == {"fault"} else Exit.BAD_INPUT


def init(kind: TemplateName, folder: Annotated[Path, Argument(metavar="DIR")]) -> Reply:
    """Write a bench file and a plan that run on simulators."""
    from acquisition.command_line import command_line
    from gascal.services.templates import next_commands, write_templates

    files = write_templates(kind, folder)
    commands = (command_line(*words) for words in next_commands(kind, folder, files))
    return Reply({"files": [*map(str, files)]}, [f"Wrote {len(files)} files in {folder}. Next:", *commands])


def check(plan: PlanPath, bench: BenchPath, wire_log: WireLogPath = None, database: Database = None) -> Reply:
    """Check files, connections, ranges and due dates. Moves nothing."""
    from acquisition.clock import spoken_duration
    from acquisition.store.database.failures import NoDatabaseError
    from gascal.services.running import check_plan

    with ExitStack() as stack:
        store = None
        with suppress(NoDatabaseError):
            store = stack.enter_context(open_store(database, create=False))
        checked = check_plan(store, plan, bench, wire_log=wire_log)
    answered = [(i.name, i.driver, i.model, i.serial or "not reported") for i in checked.instruments]
    listed = [(step.label, spoken_duration(step.expected_s)) for step in checked.steps]
    total = Paragraph(f"About {spoken_duration(checked.duration_s)} in all.")
    instruments = Grid(("Name", "Driver", "Model", "Serial"), answered, "llll")
    sections = [Section("Instruments that answered", [instruments])] if answered else []
    sections.append(Section("Steps", [Grid(("Step", "Expected"), listed, "lr"), total]))
    document = Document(f"Check of {plan}", "", checked.simulated, sections)
    notes = [f"{'Warning' if x.severity == 'warning' else 'Error'}: {x.message}" for x in checked.findings]
    unsafe = checked.bench_state is not None and checked.bench_state.needs_attention
    ready = "The plan can run, but the bench is NOT confirmed safe." if unsafe else "Ready to run."
    notes.append(ready if checked.ok else f"Not ready. Problems: {len(checked.problems)}.")
    return Reply(checked.model_dump(mode="json"), [document], notes, refusal_status(checked.findings))


def simulate(
    bench: Annotated[Path, Argument("A bench file with simulated instruments.", "BENCH")],
    port: Annotated[int, Option("The first port; by default any free ones.", min=0, max=65000)] = 0,
    speed: Annotated[float | None, Option("Times real time; default 1.", min=0.01, max=10_000)] = None,
    out: Annotated[Path | None, Option("Write a bench file that connects to them.", "FILE")] = None,
    as_json: AsJson = False,
) -> None:
    """Serve a bench's simulated instruments on loopback, until Ctrl-C."""
    import time

    from acquisition.bench.bench import load_bench
    from gascal.simulation.bench import SimulatedBench, is_served_elsewhere, simulation_of
    from gascal.simulation.served import write_served_bench
    from procedures.running.abort import Abort

    loaded = load_bench(bench)
    settings = simulation_of(loaded)
    if settings is None or not loaded.file.instruments or is_served_elsewhere(loaded):
        raise InputError(
            f'{bench}: no instrument has connection = "simulated". Start from `gascal init vcd DIR`.'
        )
    settings = settings.model_copy(update={"speed": speed or settings.speed or 1.0})
    abort = Abort()
    with abort.on_signals(suspendable=True), SimulatedBench(loaded, settings, port) as simulated:
        if out:
            write_served_bench(simulated, out)
        connections, instruments = simulated.connections, loaded.file.instruments
        lines = (f"{name:16} {instruments[name].driver:18} {each}" for name, each in connections.items())
        data = {"simulated": True, "speed": settings.speed, "connections": connections}
        print_reply(Reply(data, lines), as_json)
        say(f"SIMULATED instruments are served at {settings.speed:g} times real time. Ctrl-C stops them.")
        while abort.reason is None:
            time.sleep(0.1)
