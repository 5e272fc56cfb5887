"""A simulated bench that outlives its runners, which are processes of their own."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from acquisition.bench.bench import load_bench
from acquisition.locks import is_guarded
from gascal.simulation.bench import SimulatedBench, simulation_of
from gascal.simulation.served import write_served_bench

ROOT = Path(__file__).parents[1]
# A shell's background job inherits these two as ignored, and gascal would respect that.
_KEYS = """import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(getattr(signal, "SIGQUIT", signal.SIGTERM), signal.SIG_DFL)"""


def until(condition, seconds=600 if sys.platform == "win32" else 120):
    """The limit only ends a test that has failed. Under Wine on a busy computer, a start can take minutes."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


class Served:
    def __init__(self, lab, simulated):
        self.lab, self.simulated, self.world = lab, simulated, simulated.world
        self.path = lab.folder / "served.toml"
        self.runners = []
        write_served_bench(simulated, self.path)

    def start(self, *words, before="", **options):
        """A gascal command in a new process, after the Python statements in `before`."""
        code = f"{_KEYS}\n{before}\nfrom gascal.cli import main\nmain()"
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        self.runners.append(
            subprocess.Popen(
                [sys.executable, "-c", code, *words, "--db", self.lab.database],
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                start_new_session=True,
                **quiet | options,
            )
        )
        return self.runners[-1]

    def run(self, plan=None, **options):
        return self.start("run", plan or self.lab.plan_path, "--bench", self.path, "--yes", **options)

    @property
    def guarded(self):
        return is_guarded(self.path, ())

    def await_pressure(self, pressure=5e5):
        until(lambda: self.runners[-1].poll() is not None or self.world.pressure > pressure)
        assert self.runners[-1].poll() is None


@contextmanager
def served(lab, speed=20.0):
    bench = load_bench(lab.bench_path)
    with SimulatedBench(bench, simulation_of(bench).model_copy(update={"speed": speed})) as simulated:
        found = Served(lab, simulated)
        try:
            yield found
        finally:
            for runner in found.runners:
                runner.kill()
                runner.communicate()
            until(lambda: not found.guarded)
