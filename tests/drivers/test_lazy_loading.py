import subprocess
import sys

SCRIPT = """
import sys
from pathlib import Path

def loaded():
    print(*sorted(sys.modules))

import acquisition.instruments.safety
from acquisition.bench.bench import bench_from
loaded()
limits = {"max_pressure": "2 bar", "temperature_range": ["0 degC", "40 degC"]}
bath = {"driver": "huber", "connection": "COM4"}
bench_from({"name": "Desk", "limits": limits, "instruments": {"bath": bath}}, Path("bench.toml"))
import simulators
loaded()
"""


def test_only_the_drivers_that_a_bench_names_are_loaded():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    before, after = (set(line.split()) for line in done.stdout.splitlines())
    assert {name for name in before if name.startswith("drivers.")} == {
        "drivers.roles",
        "drivers.corrections",
    }
    assert not before & {"serial", "pymodbus", "pyvisa"}
    assert "drivers.temperature.huber" in after
    assert not after & {"drivers.temperature.julabo", "simulators.instruments", "pymodbus", "pyvisa"}
