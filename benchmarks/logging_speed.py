"""Durable logging, ten channels and one commit a step, beside raw sqlite3 and the peers that are installed.

Every instrument answers at once, so only the software and the disk are timed. The writers take turns.
"""

import argparse
import io
import random
import sqlite3
import time
from contextlib import ExitStack, chdir, closing, contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from acquisition import RunningClock, Store
from acquisition.instruments.sampler import Sampler
from acquisition.instruments.scans import Address
from acquisition.store.integrity.verification import verify
from drivers import Reading

CHANNELS = [f"p{number}" for number in range(10)]
TARGET = 2.0
RAW, OURS, QCODES = "raw sqlite3 (WAL, FULL)", "gascal", "QCoDeS, flushing each row"
_chance = random.Random(1)


def measure():
    return 4e6 + _chance.random()


@contextmanager
def raw_sqlite(folder):
    with closing(sqlite3.connect(folder / "raw.db")) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "CREATE TABLE readings (time REAL, channel TEXT, value REAL)"
        )

        def log(steps):
            for _ in range(steps):
                now = time.time()
                database.executemany(
                    "INSERT INTO readings VALUES (?, ?, ?)", [(now, name, measure()) for name in CHANNELS]
                )
                database.commit()

        yield log


class Scanner:
    def read(self, channels):
        return [Reading(name, value := measure(), "Pa", f"{value:.3f}", 0.001) for name in channels]


@contextmanager
def gascal(folder, lines=1):
    """As `Run.scan` does it. Afterwards the rows are counted and their seals checked."""
    addresses = [Address(f"scanner{index % lines}", name) for index, name in enumerate(CHANNELS)]
    names = {address.instrument for address in addresses}
    station = SimpleNamespace(
        clock=RunningClock(),
        instruments={name: Scanner() for name in names},
        connections={name: name for name in names},
    )
    with Store(folder / f"gascal-{lines}.db") as store, Sampler(station) as sampler:
        with store.start_run("vcd", "Benchmark", {}, simulated=True, time=time.time()) as run:

            def log(steps):
                for _ in range(steps):
                    sampler.scan(addresses, partial(run.add_readings, 1, "sample", run.next_scan()))

            yield log
            scans = run.next_scan() - 1
            run.end(time.time(), "finished")
        assert sum(1 for _ in store.readings("last")) == scans * len(CHANNELS)
        assert not verify(store).changes


@contextmanager
def qcodes(folder):
    # It may start its telemetry on import, and the settings in the working folder outrank the user's.
    (folder / "qcodesrc.json").write_text('{"telemetry": {"enabled": false}}', encoding="utf-8")
    schema = '{"properties": {"user": {"properties": {}}}}'
    (folder / "qcodesrc_schema.json").write_text(schema, encoding="utf-8")
    with chdir(folder):
        from qcodes import config
        from qcodes.dataset import Measurement, connect, new_experiment
        from qcodes.parameters import Parameter

    assert not config.telemetry.enabled
    with closing(connect(folder / "qcodes.db")) as database, ExitStack() as stack:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        measurement = Measurement(new_experiment("benchmark", "none", conn=database))
        clock = Parameter("time", get_cmd=time.time)
        channels = [Parameter(name, get_cmd=measure) for name in CHANNELS]
        measurement.register_parameter(clock)
        for channel in channels:
            measurement.register_parameter(channel, setpoints=[clock])
        with redirect_stdout(io.StringIO()):
            saver = stack.enter_context(measurement.run())

        def log(steps):
            for _ in range(steps):
                saver.add_result(*((each, each()) for each in (clock, *channels)))
                saver.flush_data_to_database(block=True)

        yield log


@contextmanager
def openhtf(folder):
    import openhtf as htf
    from openhtf.output.callbacks.json_factory import OutputToJSON
    from openhtf.util import console_output

    console_output.CLI_QUIET = True

    def log(steps):
        @htf.measures(*(htf.Measurement(name).with_dimensions("step") for name in CHANNELS))
        def phase(test):
            for step in range(steps):
                for name in CHANNELS:
                    test.measurements[name][step] = measure()

        test = htf.Test(phase)
        test.add_output_callbacks(OutputToJSON(str(folder / "openhtf.json")))
        assert test.execute(test_start=lambda: "benchmark")

    yield log


class Detector:
    name, parent = "scanner", None

    def read(self):
        return {name: {"value": measure(), "timestamp": time.time()} for name in CHANNELS}

    def describe(self):
        return {name: {"source": "benchmark", "dtype": "number", "shape": []} for name in CHANNELS}


@contextmanager
def bluesky(folder):
    """It has no store of its own, so each event is committed as raw sqlite3's are."""
    from bluesky import RunEngine
    from bluesky.plans import count

    with closing(sqlite3.connect(folder / "bluesky.db", check_same_thread=False)) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "CREATE TABLE readings (time REAL, channel TEXT, value REAL)"
        )

        def keep(_, event):
            rows = [(event["time"], *each) for each in event["data"].items()]
            database.executemany("INSERT INTO readings VALUES (?, ?, ?)", rows)
            database.commit()

        engine = RunEngine()
        engine.subscribe(keep, "event")
        yield lambda steps: engine(count([Detector()], steps))


WRITERS = {
    RAW: raw_sqlite,
    OURS: gascal,
    "gascal, on five lines": partial(gascal, lines=5),
    QCODES: qcodes,
    "OpenHTF, written only at the end": openhtf,
    "bluesky, committing each event": bluesky,
}


def compare(folder, steps, rounds):
    """For each writer and round, the seconds and the CPU seconds of one step."""
    with ExitStack() as stack:
        logs = {}
        for name, writer in WRITERS.items():
            try:
                logs[name] = stack.enter_context(writer(folder))
            except ModuleNotFoundError as error:
                print(f"{name}: left out, as {error.name} is not installed.")
        for log in logs.values():
            log(1500)  # until the write-ahead log has its full size, a commit also has to extend the file
        times = {name: [] for name in logs}
        for _ in range(rounds):
            for name in _chance.sample(list(logs), len(logs)):
                wall, cpu = time.perf_counter(), time.process_time()
                logs[name](steps)
                times[name].append(
                    ((time.perf_counter() - wall) / steps, (time.process_time() - cpu) / steps)
                )
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=500, help="in each round")
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--folder", default=".", help="on the disk to be measured; /tmp may be in memory")
    options = parser.parse_args()
    with TemporaryDirectory(prefix="benchmark-", dir=options.folder) as folder:
        times = compare(Path(folder).resolve(), options.steps, options.rounds)
    ratios = {
        name: median(a[0] / b[0] for a, b in zip(each, times[RAW], strict=True))
        for name, each in times.items()
    }
    print(f"{'Median of the rounds':36}{'ms a step':>10}{'CPU ms':>10}{'x raw':>8}{'best round, ms':>16}")
    for name, each in times.items():
        wall, cpu = (1e3 * median(column) for column in zip(*each, strict=True))
        print(f"{name:36}{wall:10.3f}{cpu:10.3f}{ratios[name]:8.2f}{1e3 * min(each)[0]:16.3f}")
    print(f"At most {TARGET} x raw sqlite3: {'met' if ratios[OURS] <= TARGET else 'MISSED'}")
    if QCODES in ratios:
        print(f"Ahead of QCoDeS: {'met' if ratios[OURS] < ratios[QCODES] else 'MISSED'}")


if __name__ == "__main__":
    main()
