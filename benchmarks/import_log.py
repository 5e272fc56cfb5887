"""Speed and peak memory of `gascal import-log` on a long simulated log. Usage: import_log.py [LAPS]"""

import random
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLE = Path(__file__).parents[1] / "examples" / "logs" / "meter"
ROWS_PER_LAP = 2000
MAPPING = """
bench = "bench.toml"
plan = "plan.toml"
time = { column = "time", since = 2026-03-17T08:00:00Z }
rows = { lap = "lap" }
sensors = { p = "p", t = "t", dp1 = "dp1", t1 = "t1", dp2 = "dp2", t2 = "t2" }
counters = { counting = "total", timing = "1 ms" }
meters = [{ pulses = "n" }]
standards = { G250 = { pulses = "n1" }, G1000 = { pulses = "n2" } }
"""


def write_log(path: Path, laps: int) -> None:
    noise, volume = random.Random(1).gauss, 0.0
    with path.open("w", encoding="utf-8") as file:
        file.write("time [s],lap,p [bar],t [degC],dp1 [mbar],t1 [degC],dp2 [mbar],t2 [degC],n,n1,n2\n")
        for row in range(laps * ROWS_PER_LAP):
            lap = row // ROWS_PER_LAP
            volume += (1800, 1000, 500, 200)[4 * lap // laps] / 36000
            state = [noise(18, 2e-4), *(noise(mean, 0.003) for mean in (20, 2, 20, 2, 20))]
            counts = (int(volume * constant) for constant in (240, 6600 / 5, 770 * 4 / 5))
            print(row / 10, lap, *(f"{x:.4f}" for x in state), *counts, sep=",", file=file)


def main(laps: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(EXAMPLE, Path(name) / "log")
        (folder / "mapping.toml").write_text(MAPPING, encoding="utf-8")
        write_log(folder / "long.csv", laps)
        command = "-m gascal import-log long.csv --mapping mapping.toml --db runs.db --json"
        started = time.perf_counter()
        subprocess.run([sys.executable, *command.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
        rows, cpu = laps * ROWS_PER_LAP, used.ru_utime + used.ru_stime
        print(f"{rows} rows: {seconds:.1f} s, {cpu:.1f} s of CPU ({rows / cpu:.0f} rows/s)")
        print(f"Peak memory {used.ru_maxrss / 1e3:.0f} MB")
        print(f"Database {(folder / 'runs.db').stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
