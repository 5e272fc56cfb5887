"""What the Start menu's entries do. This module is copied into the bundle."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs

_COMMANDS = {"console": ["serve"], "console-demo": ["serve", "--demo"], "demo": ["demo"]}
_REPORT = Path("gascal-demo", "vcd-report.pdf")


def _enter_bench_folder() -> None:
    folder = platformdirs.user_documents_path() / "gascal"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        os.chdir(folder)
    except OSError as error:
        sys.exit(
            f"{folder}: cannot be used for bench files ({error.strerror}). Check its rights, "
            "or run `gascal serve` in another folder."
        )
    print(f"Your bench and plan files belong in {folder}", file=sys.stderr)


def _prompt(arguments: list[str]) -> None:
    base = Path(sys.executable).parent
    os.environ["PATH"] = os.pathsep.join([str(base.parents[1]), str(base), os.environ.get("PATH", "")])
    print("Type `gascal --help` for the commands.", file=sys.stderr)
    for each in (signal.SIGINT, signal.SIGBREAK):  # they are for the command that runs there
        signal.signal(each, lambda *_: None)
    subprocess.run([os.environ["COMSPEC"], *(arguments or ["/k"])], check=False)


def main() -> None:
    entry, *arguments = sys.argv[1:]
    _enter_bench_folder()
    if entry == "prompt":
        return _prompt(arguments)

    from gascal import cli

    sys.argv[1:] = [*_COMMANDS[entry], *arguments]
    try:
        return cli.main()
    except SystemExit as end:
        if entry == "demo" and not arguments and not end.code:
            with suppress(OSError):  # there is no PDF viewer, and the path is on the screen
                os.startfile(_REPORT)
        raise


if __name__ == "__main__":
    main()
