"""What the trials of the guardian share: a served bench for each run, and the checks of a finished run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from acquisition.store.integrity.verification import verify
from benchmarks.soak.bench import Tally, small_lab, undisturbed_errors
from benchmarks.soak.processes import PROCESSES
from benchmarks.soak.runners import Runner, preload
from tests.served import Served, served

SPEED = 100.0
AT_PRESSURE = 5e5
# Only a trial that has failed waits this long.
GIVE_UP_S = 300.0
_LEAVING_S = 10.0


class ServedRig:
    """`bench_s` is the length of an undisturbed run on the bench's clock."""

    def __init__(self, kind: str, folder: Path, before: str) -> None:
        self.kind, self._before = kind, before
        self._lab = small_lab(kind, folder / "template", quick=True)
        if kind == "vcd":  # so only gascal stops the bath
            self._lab.bench({"instruments.bath.watchdog": "0 s"})
        self._folders = (folder / str(number) for number in range(10**6))
        twin = self._lab.copy_to(folder / "undisturbed")
        self.expected = undisturbed_errors(twin)
        self.bench_s = twin.simulated.world.elapsed
        self.shared = PROCESSES.Array("d", 3, lock=False)

    @contextmanager
    def bench(self, speed: float = SPEED) -> Iterator[Served]:
        self.shared[:] = 0, 0, 0
        with served(self._lab.copy_to(next(self._folders)), speed) as bench:
            yield bench

    def start(self, bench: Served, *words: object) -> Runner:
        words = (*words, "--bench", bench.path, "--db", bench.lab.database)
        return Runner([str(word) for word in words], bench.lab.folder, self.shared, self._before)


@contextmanager
def served_rig(kind: str, before: str = "") -> Iterator[ServedRig]:
    with TemporaryDirectory() as scratch:
        rig = ServedRig(kind, Path(scratch), before)
        preload()
        yield rig


def on_a_served_rig(trial, kind: str, cases: list[str], seed: int) -> Tally:
    with served_rig(kind) as rig:
        return trial(rig, cases, seed)


def true_pressure(bench: Served) -> float:
    with bench.world.lock:
        return bench.world.loop.pressure() if bench.world.loop else bench.world.pressure


def status_of(bench: Served) -> str | None:
    with bench.lab.store() as store:
        return next((run.status for run in store.runs()), None)


def require_nobody_left(tally: Tally, runner: Runner) -> None:
    gone = runner.wait(lambda: runner.ended and not runner.others, _LEAVING_S, interval=0.2)
    tally.counts["processes left over"] += not gone
    tally.require(gone, "a process was left over")


def require_sealed(tally: Tally, bench: Served) -> None:
    with bench.lab.store() as store:
        found = verify(store)
    tally.counts["sealed rows verified"] += found.rows
    tally.require(found.rows > 0 and not found.changes, f"the seals do not verify: {found.changes[:1]}")


def require_undisturbed_result(tally: Tally, rig: ServedRig, bench: Served) -> None:
    missing = tally.counts["points without a result"]
    with bench.lab.store() as store:
        tally.compare(rig.kind, store, rig.expected)
    tally.require(tally.counts["points without a result"] == missing, "a point has no result")
