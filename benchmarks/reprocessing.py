"""Reprocessing the 105 laps of `gascal demo meter`: one run, and a batch of copies on all cores.

Each run gets a corrected CMC. It is loaded, evaluated with budgets, fits and the Monte Carlo check, compared
with its last result, and stored as a new revision. Each copy takes about 5 MB of the temporary folder.
"""

import argparse
import os
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from sqlalchemy import literal, select

from acquisition import Store
from acquisition.store import schema
from acquisition.store.database.engine import transaction
from benchmarks.chain import Agreeable
from gascal import run_plan
from gascal.services.templates import write_templates
from procedures.reprocessing.batch import reprocess
from procedures.reprocessing.corrections import Corrections

ONE_RUN_S, THOUSAND_RUNS_S = 0.5, 180


def copy_first_run(store, number):
    """Row for row, which is quick. Reprocessing does not mind that the copy's seals are the original's."""
    with transaction(store.engine) as connection:
        run = dict(connection.execute(select(schema.runs).where(schema.runs.c.number == 1)).one()._mapping)
        run_id = f"{run['id'][:-6]}c{number:05d}"
        connection.execute(schema.runs.insert().values(run | {"number": number, "id": run_id}))
        for table in (*schema.CHAINS, schema.heads):
            columns = [literal(number) if column.name == "run" else column for column in table.c]
            connection.execute(table.insert().from_select(table.c, select(*columns).where(table.c.run == 1)))
    return run_id


def cpu_seconds():
    """With that of ended workers, which Windows does not tell."""
    return time.process_time() + os.times().children_user + os.times().children_system


def timed(store, runs, cmc, workers):
    corrections = Corrections("Benchmark", keys={"bench.loop.cmc": f"{cmc} %"})
    wall, cpu = time.perf_counter(), cpu_seconds()
    reports = reprocess(store, runs, corrections, workers=workers)
    wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
    assert [report.outcome for report in reports] == ["revised"] * len(runs), reports
    return wall, cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--workers", type=int, help="one for each core unless given")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch, Store(Path(scratch) / "runs.db") as store:
        bench, plan = write_templates("meter", scratch)
        result = run_plan(store, plan, bench, dialogue=Agreeable())
        (meter,) = result.meters
        print(
            f"{len(meter.laps)} laps, {len(store.load(result.run_id).readings)} readings, "
            f"{meter.monte_carlo.trials} Monte Carlo trials"
        )
        alone = copy_first_run(store, options.runs + 2)
        walls, cpus = zip(*(timed(store, [alone], n / 100, 1) for n in range(11, 18)), strict=True)
        print(
            f"One run: {median(walls):.2f} s (target: under {ONE_RUN_S} s), from {min(walls):.2f} to "
            f"{max(walls):.2f} s in {len(walls)} tries; {median(cpus):.2f} s of CPU",
            flush=True,
        )
        copies = [copy_first_run(store, number + 2) for number in range(options.runs)]
        wall, cpu = timed(store, copies, 0.16, options.workers)
        print(
            f"{len(copies)} runs on {options.workers or os.cpu_count()} cores: {wall:.1f} s (target: under "
            f"{THOUSAND_RUNS_S * len(copies) / 1000:g} s); {cpu / len(copies):.2f} s of CPU a run"
        )


if __name__ == "__main__":
    main()
