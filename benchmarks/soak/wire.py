"""Runs on a faulty wire. Each accepted value is compared with that of a twin instrument on a sound wire."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

from acquisition.bench.bench import load_bench
from acquisition.clock import JumpingClock
from acquisition.instruments.supervision import Supervised
from benchmarks.soak.bench import Tally, small_lab, undisturbed_errors
from drivers import Line, Reading
from gascal.simulation.bench import SimulatedBench, simulation_of
from procedures import NotReadyError, RunResult
from procedures.catalogue import load_procedure, stored_procedure
from procedures.running.resuming import resume_procedure
from procedures.running.run_context import RunContext
from procedures.running.runner import run_procedure
from simulators import Fault, Server, World, applicable
from tests.lab import Person, at_step

TIMEOUT_S = 0.1
KINDS = {
    "silence": {},
    "late": {"delay": f"{1.3 * TIMEOUT_S} s"},
    "split": {"delay": "0.005 s"},
    "truncated": {},
    "corrupt": {"flips": "byte"},
    "echo": {},
    "doubled": {"delay": f"{0.2 * TIMEOUT_S} s"},
    "drop": {},
    "swap": {"count": 2},
    "restart": {},
    "fault_code": {},
    "decimal_comma": {},
}
# The share of requests that meet a fault. One on an actuator or a counter costs a whole point or lap.
SHARES = {"controller": 0.01, "bath": 0.005, "generator": 0.02, "plc": 0.003, "counter": 0.005, "port1": 0.01}
SHARE_OF_OTHERS = 0.06
WITHOUT_CHECKSUM = {"controller", "bath", "generator", "scanner", "ptu", "plc", "counter", "inputs"}
WITHOUT_SERIAL_NUMBER = {"bath", "scanner", "chromatograph", "plc", "counter", "inputs"}
MIRRORED = ("read", "analysis", "arm", "start", "poll", "finish")
MOST_RESUMES = 50


class NoiseOfTheMoment(Random):
    """Twins read the same at one moment, and a reply from another moment differs."""

    def __init__(self, world, name) -> None:
        super().__init__(f"{world.settings.seed}/{name}")
        self._world, self._name = world, name

    def gauss(self, mu=0.0, sigma=1.0):
        # Twins share the world's own noise, and a converter's stream is that of one moment already.
        if self._name.startswith("world/") or "/cycle " in self._name:
            return super().gauss(mu, sigma)
        return Random(f"{self._name}/{self._world.elapsed}").gauss(mu, sigma)


class Auditor:
    """Has every call that leads to a value made on the twin too."""

    def __init__(self, simulated, twins, tally) -> None:
        self.simulated, self.twins, self.tally = simulated, twins, tally
        self.unrevealed = 0
        self._supervised_call = Supervised._call
        self._window_began: dict[str, int] = {}

    def call(self, instrument, method, *arguments):
        if method not in MIRRORED:
            return self._supervised_call(instrument, method, *arguments)
        # Simulated time stands still for any thread but the first.
        with ThreadPoolExecutor(1) as aside:
            return aside.submit(self._mirror, instrument, method, arguments).result()

    def _mirror(self, instrument, method, arguments):
        name = instrument.description.split()[0]
        injected = self.simulated.servers[name].faults.injected
        if method in ("read", "analysis", "arm"):
            self._window_began[name] = len(injected)
        twin = getattr(self.twins[name], method)
        truth = twin(*arguments)
        found = self._supervised_call(instrument, method, *arguments)
        if isinstance(found, list):
            true_values = {each.channel: getattr(each, "value", None) for each in truth}
            accepted = [each for each in found if isinstance(each, Reading)]
            self.tally.counts["values compared"] += len(accepted)
            struck = injected[self._window_began[name] :]
            wrong = [each for each in accepted if each.value != true_values.get(each.channel)]
            # A controller that restarts stops controlling, which changes the true pressure there and then.
            if wrong and method == "read" and any(fault.kind == "restart" for fault in struck):
                since = {each.channel: getattr(each, "value", None) for each in twin(*arguments)}
                wrong = [each for each in wrong if each.value != since.get(each.channel)]
            if wrong:
                self._judge(name, wrong, true_values, struck)
        return found

    def _judge(self, name, wrong, true_values, struck) -> None:
        if name in WITHOUT_CHECKSUM and any(fault.kind == "corrupt" for fault in struck):
            self.unrevealed += 1
            self.tally.counts["corruption that the protocol cannot reveal"] += 1
        else:
            self.tally.require(
                False, f"{name} gave {wrong[0]}, not {true_values.get(wrong[0].channel)}, after {struck[-3:]}"
            )


@contextmanager
def twins_of(simulated, patient_bench) -> Iterator[dict]:
    with ExitStack() as stack:
        twins = {}
        for name, simulator in simulated._build().items():
            port = stack.enter_context(Server([simulator])).port
            line = Line(simulated.connections[name].replace(str(simulated.servers[name].port), str(port)))
            stack.callback(line.close)
            twins[name] = patient_bench.driver(name, line, simulated.clock)
            twins[name].open()
        yield twins


def inject(simulated, boost: float) -> None:
    for name, simulator in simulated.simulators.items():
        kinds = [kind for kind in applicable(simulator) if kind in KINDS]
        if name in WITHOUT_SERIAL_NUMBER:
            kinds.remove("swap")
        for kind in kinds:
            # A swap strikes four requests: as it goes, twice in between, and as it returns.
            chance = boost * SHARES.get(name, SHARE_OF_OTHERS) / len(kinds) / (4 if kind == "swap" else 1)
            fault = Fault.model_validate(KINDS[kind] | {"kind": kind, "probability": chance})
            simulated.servers[name].faults.add(fault)


def see_through(lab, context, tally) -> RunResult | None:
    """Starts the run, and resumes it whenever it stops, as an operator would."""
    cause = ""
    with lab.store() as store:
        for _ in range(MOST_RESUMES):
            try:
                if store.runs():
                    result = resume_procedure(stored_procedure(store.load("last")), "last", store, context)
                else:
                    result = run_procedure(load_procedure(lab.plan_path, lab.bench_path), store, context)
            except NotReadyError as error:
                cause = str(error)
                tally.counts["starts refused"] += 1
                continue
            if result.status == "finished":
                return result
            cause = result.stop_reason
            tally.counts[f"runs {result.status} and resumed"] += 1
    tally.require(False, f"a run did not finish in {MOST_RESUMES} tries: {cause}")
    return None


def fault_runs(kind: str, faults: int, seed: int, boost: float = 1.0, quick: bool = False) -> Tally:
    tally = Tally()
    with TemporaryDirectory() as scratch:
        lab = small_lab(kind, Path(scratch), quick)
        expected = undisturbed_errors(lab)
        patient_bench = load_bench(lab.bench_path)
        lab.impatient(TIMEOUT_S)
        while tally.counts["faults"] < faults:
            tally.counts["runs"] += 1
            lab.database = lab.folder / f"{tally.counts['runs']}.db"
            bench = load_bench(lab.bench({"simulation.seed": 1000 * seed + tally.counts["runs"]}).bench_path)
            with (
                patch.object(World, "random", lambda world, name: NoiseOfTheMoment(world, name)),
                SimulatedBench(bench, simulation_of(bench), clock=JumpingClock()) as simulated,
                twins_of(simulated, patient_bench) as twins,
            ):
                auditor = Auditor(simulated, twins, tally)
                watch = at_step("point 1", partial(inject, simulated, boost))
                context = RunContext(simulated.clock, Person(), watch, simulated.connections)
                with patch.object(Supervised, "_call", lambda *call, auditor=auditor: auditor.call(*call)):
                    finished = see_through(lab, context, tally)
                for server in simulated.servers.values():
                    tally.counts["faults"] += len(server.faults.injected)
                    tally.counts.update(f"faults: {fault.kind}" for fault in server.faults.injected)
                # The faults strike the safe state too. Where they defeat it, the operator must be told.
                if finished and any(step.unconfirmed for step in finished.safe_state):
                    tally.counts["safe states reported as not confirmed"] += 1
                elif finished:
                    tally.require(simulated.world.is_safe, "a bench that was reported safe is active")
            if finished:
                with lab.store() as store:
                    tally.compare(kind, store, expected)
    return tally
