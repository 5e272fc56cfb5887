"""How long `gascal --help` takes, and each command's own, from the start of the process to its end."""

import argparse
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib.util import find_spec
from statistics import median
from tempfile import TemporaryDirectory

from typer.main import get_command

from gascal.cli import app

TARGET_S = 0.3
# It may start its telemetry on import, and the settings in the working folder outrank the user's.
IMPORT_QCODES = """
import os, pathlib, sys
os.chdir(sys.pycache_prefix)
pathlib.Path("qcodesrc.json").write_text('{"telemetry": {"enabled": false}}')
import qcodes.dataset, qcodes.parameters
"""


@contextmanager
def process_timer():
    """Gives the seconds and the CPU seconds of a Python process. Its bytecode is cached, as pip leaves it."""
    with TemporaryDirectory() as cache:
        cached = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}

        def timed(*arguments):
            before, began = os.times(), time.perf_counter()
            subprocess.run(
                [sys.executable, *map(str, arguments)], env=cached, check=True, capture_output=True
            )
            wall, after = time.perf_counter() - began, os.times()
            return wall, sum(after[2:4]) - sum(before[2:4])

        yield timed


def medians(times):
    return [median(column) for column in zip(*times, strict=True)]


def commands(group, words=()):
    yield words
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*words, name))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    ours = {
        " ".join(("gascal", *words, "--help")): ("-m", "gascal", *words, "--help")
        for words in commands(get_command(app))
    }
    others = {"Python alone": ("-c", "pass"), "importing typer": ("-c", "import typer")}
    if find_spec("qcodes"):
        others["importing QCoDeS"] = ("-c", IMPORT_QCODES)
    with process_timer() as timed:
        for arguments in (*others.values(), ours["gascal run --help"]):
            timed(*arguments)
        taken = [
            {name: timed(*arguments) for name, arguments in (others | ours).items()} for _ in range(rounds)
        ]
    times = {name: medians(each[name] for each in taken) for name in taken[0]}
    slowest = sorted(ours, key=times.get, reverse=True)
    print(f"{'Median of the rounds':44}{'s':>8}{'CPU s':>8}")
    for name in dict.fromkeys([*others, "gascal --help", *slowest[:3]]):
        print("{:44}{:8.3f}{:8.2f}".format(name, *times[name]))
    late = [name for name in ours if times[name][0] >= TARGET_S]
    print(f"All {len(ours)} under {TARGET_S} s: {f'MISSED by {len(late)}' if late else 'met'}")


if __name__ == "__main__":
    main()
