"""A simulated laboratory in a folder: the shipped templates, changed key by key."""

import json
import shutil
import tomllib
from copy import copy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w
import typer.testing
from typer.testing import CliRunner

from acquisition import NoAnswerError, Store
from gascal.cli import app
from gascal.services.session import run_context_of
from gascal.services.templates import write_templates
from procedures.catalogue import load_procedure, stored_procedure
from procedures.running.resuming import resume_procedure
from procedures.running.runner import run_procedure
from simulators import Fault

DELETE = object()
# Typer would build every command anew for each call, which costs more than most commands do.
typer.testing._get_command = cache(typer.testing._get_command)


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


def gascal(*arguments, typed=None):
    """Runs the command in this process. A traceback fails the test."""
    result = CliRunner().invoke(app, [str(each) for each in arguments], input=typed, catch_exceptions=False)
    return Outcome(result.exit_code, result.stdout, result.stderr)


class Person:
    """Says yes to everything. `answer` may return another reply to a prompt, or None."""

    def __init__(self, answer=lambda prompt: None):
        self.answer = answer
        self.asked = []
        self.told = []

    def ask(self, prompt):
        self.asked.append(prompt)
        reply = self.answer(prompt)
        if reply is not None:
            return reply
        if prompt.kind != "value":
            return "y"
        if "shows" not in prompt.text:
            raise NoAnswerError(prompt.text)
        return shown(prompt)

    def tell(self, message):
        self.told.append(message)


def shown(prompt):
    return prompt.text.rpartition("shows ")[2].rstrip(")")


def _change(path, changes):
    data = tomllib.loads(path.read_text(encoding="utf-8"))
    for key, value in changes.items():
        *parents, last = (int(part[1:]) if part.startswith("#") else part for part in key.split("."))
        table = data
        for part in parents:
            table = table[part] if isinstance(part, int) else table.setdefault(part, {})
        if value is DELETE:
            del table[last]
        else:
            table[last] = value
    path.write_text(tomli_w.dumps(data), encoding="utf-8")


@cache
def _empty_database():
    """Copying one is quicker than migrating."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "empty.db")
        Store(path).close()
        return path.read_bytes()


class Lab:
    """Keys are dotted, and "#0" is the first entry of a list."""

    def __init__(self, folder, kind):
        self.folder = folder
        write_templates(kind, folder)
        self.bench_path, self.plan_path = folder / "bench.toml", folder / "plan.toml"
        self.database = folder / "runs.db"

    def copy_to(self, folder):
        """The same files and records, to be changed without harm to other tests."""
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        twin = copy(self)
        for name in ("folder", "bench_path", "plan_path", "database"):
            setattr(twin, name, folder / getattr(self, name).relative_to(self.folder))
        return twin

    def bench(self, changes):
        _change(self.bench_path, changes)
        return self

    def plan(self, changes):
        _change(self.plan_path, changes)
        return self

    def read(self, path):
        return tomllib.loads(path.read_text(encoding="utf-8"))

    def command(self, name, *more, typed=None):
        database = ["--db", self.database] if name in ("run", "check") else []
        return gascal(name, self.plan_path, "--bench", self.bench_path, *database, *more, typed=typed)

    def store(self):
        if isinstance(self.database, Path) and not self.database.exists():
            self.database.write_bytes(_empty_database())
        return Store(self.database)

    def run(self, person=None, watch=lambda progress: None, override=""):
        """Runs through the API. `simulated` and `context` are set before the first step."""
        self.person = person or Person()
        self.procedure = load_procedure(self.plan_path, self.bench_path)
        with self.store() as store, run_context_of(self.procedure, self.person, watch) as both:
            self.context, self.simulated = both
            return run_procedure(self.procedure, store, self.context, override=override)

    def resume(self, person=None, watch=lambda progress: None, override=""):
        self.person = person or Person()
        with self.store() as store:
            self.procedure = stored_procedure(store.load("last"))
            with run_context_of(
                self.procedure, self.person, watch, not_before=store.last_time("last")
            ) as both:
                self.context, self.simulated = both
                return resume_procedure(self.procedure, "last", store, self.context, override=override)

    def steer(self, *arguments):
        return gascal(*arguments, "--db", self.database)

    def inject(self, instrument, kind, **keys):
        self.simulated.servers[instrument].faults.add(Fault.model_validate({"kind": kind} | keys))

    def impatient(self, seconds=0.25):
        """Short time-outs, as every silence costs real time."""
        names = self.read(self.bench_path)["instruments"]
        return self.bench(
            {
                f"instruments.{n}.{key}": value
                for n in names
                for key, value in (("timeout", f"{seconds} s"), ("quiet_time", "0 s"))
            }
        )


def at_step(name, action):
    """A watcher that calls `action` once, when the named step begins."""
    pending = [action]

    def watch(progress):
        if pending and progress.current and progress.current.name == name:
            pending.pop()()

    return watch


def slow_vcd(folder):
    bath = {"simulation.bath_ramp": "20 K/min", "simulation.bath_settling": "15 s"}
    return Lab(folder, "vcd").bench(bath).plan({"points.count": 9})


def small_vcd(folder):
    bench = {
        "bath_ramp": "60 K/min",
        "bath_settling": "5 s",
        "reference_probe_lag": "3 s",
        "converter_probe_lag": "6 s",
        "pressure_slew": "10 bar/s",
        "pressure_settling": "1 s",
    }
    sampling = {"samples": 2, "interval": "20 s"}
    lab = Lab(folder, "vcd").bench({f"simulation.{key}": value for key, value in bench.items()})
    return lab.plan({"points.count": 9, "sampling": sampling, "settling.temperature.window": "40 s"})


def small_loop(folder):
    flows = ["2000 m3/h", "700 m3/h", "200 m3/h"]
    matrix = {"matrix": {"pressures": ["18 bar"], "temperatures": ["20 degC"], "flows": flows, "repeats": 2}}
    quick = {"laps": {"longest": "150 s", "interval": "60 s"}, "fit.degree": 1, "monte_carlo.trials": 0}
    references = {"references": ["G250-1", "G250-2", "G1000-1", "G1000-2"], "conformity": DELETE}
    return Lab(folder, "meter").plan(matrix | quick | references)
