"""The command that opens the console."""

import os
import time
from pathlib import Path
from typing import Annotated

from analysis import InputError, StoppedError
from gascal.cli.contract import AsJson, Exit, Reply, open_bench_store, print_reply, say
from gascal.services.options.description import Argument, Database, Option


def serve(
    folder: Annotated[
        Path | None, Argument("With the bench and plan files; by default this one.", "DIR")
    ] = None,
    demo: Annotated[bool, Option("Offer simulated benches.")] = False,
    port: Annotated[int, Option("0 takes any free one.", min=0, max=65535)] = 8470,
    host: Annotated[str, Option("This computer's name or address, to let a tablet in.")] = "127.0.0.1",
    certificate: Annotated[Path | None, Option("For HTTPS, in PEM.", "FILE")] = None,
    key: Annotated[Path | None, Option("The certificate's private key.", "FILE")] = None,
    speed: Annotated[
        float, Option("How many times faster than real a simulated bench runs.", min=0.01, max=1e6)
    ] = 40.0,
    no_browser: Annotated[bool, Option("Only print the address.")] = False,
    database: Database = None,
    as_json: AsJson = False,
) -> Exit:
    """Open the console in the browser. Stopping it makes every bench safe."""
    import threading
    import webbrowser

    from gascal.console.server import Listening, serving
    from gascal.console.workspace import Workspace, write_demo
    from gascal.services.terminal.output import note_termination, unblocked_output
    from procedures.running.abort import Abort

    if key and not certificate:
        raise InputError("--key needs --certificate.")
    stop, where = Abort(), Listening(host, port, certificate, key)
    with open_bench_store(database, create=True) as store, unblocked_output(), stop.on_signals():
        if demo:
            own = Path(store.location)
            folder = folder or own.with_name(f"{own.stem}-demo-benches")
            write_demo(folder)
        workspace = Workspace(folder or Path())
        with serving(workspace, store, where, speed, os.environ.get("GASCAL_TOKEN")) as served:
            data = {"url": served.url, "address": served.address, "token": served.keys.token}
            benches = [each.id for each in workspace.benches()]
            print_reply(Reply({**data, "benches": benches}, [served.url]), as_json)
            if not benches:
                say(f"{workspace.folder} has no bench file, so only records are on offer. Try --demo.")
            if not (served.on_loopback or certificate):
                say("Warning: whoever can listen on this network can take the token. Give --certificate.")
            say("The console is open. Ctrl-C makes every bench safe and stops it.")
            if not no_browser:
                # A browser in the terminal would hold this thread, which must stay free to stop the runs.
                link = f"{served.address}/?token={served.keys.new_ticket()}"
                threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
            while stop.reason is None and served.thread.is_alive():
                time.sleep(0.1)
            stopped = [
                each.id for each in served.console.summaries() if each.phase in ("running", "stopping")
            ]
        if stop.unattended:
            note_termination()
    for bench in served.left:
        if bench.unsafe:
            say(f"{bench.name} is NOT confirmed safe. See to it by hand, or run `gascal safe`.")
        elif bench.id in stopped and bench.made_safe and bench.run_id:
            say(f"{bench.name} was made safe. Run {bench.run_id} can be resumed.")
    if stop.reason is None:
        raise StoppedError("The console's server has failed.")
    return Exit.STOPPED if any(bench.unsafe for bench in served.left) else Exit.DONE
