"""mbpoll, which is built on libmodbus, reads our Modbus simulators over TCP and over RTU."""

import os
import re
import shutil
import subprocess
import tomllib
from contextlib import nullcontext
from pathlib import Path

import pytest

from drivers import MAPS_FOLDER
from tests.pty_bridge import pty_to

EXAMPLES = Path(__file__).parents[2] / "examples" / "profiles"


def table(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


@pytest.fixture(params=["tcp", "rtu"])
def poll(request, serve):
    """The numbers that mbpoll prints. Without -0 it counts from 1, and without -B the low word is first."""
    program, framing = shutil.which("mbpoll"), request.param
    if program is None:
        if os.environ.get("CI"):
            pytest.fail("mbpoll is not installed, and nothing may skip in CI")
        pytest.skip("needs mbpoll")

    def poll(bench, driver, options, wiring=None, **settings):
        port = serve(bench.add(driver, {"framing": framing, **(wiring or {})}, **settings))
        with pty_to(port) if framing == "rtu" else nullcontext("127.0.0.1") as target:
            link = ["-m", "rtu", "-P", "none"] if framing == "rtu" else ["-p", str(port)]
            command = [program, "-1", "-o", "5", *link, *options.split(), target]
            done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=20, check=False)
        assert done.returncode == 0, done.stderr
        return [float(number) for number in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]

    return poll


def test_ek260(bench, poll):
    wiring = {"map": table(MAPS_FOLDER / "elster-ek260.toml")}
    assert poll(bench, "modbus-vcd", "-r 301 -c 2 -t 4:float -B", wiring) == [1.01325, 15]


def test_keller(bench, poll):
    assert poll(bench, "keller-30", "-0 -r 2 -t 4:float -B", noise="0 Pa") == [1.01325]


def test_hmp(bench, poll):
    quiet = {"humidity_noise": "0 %", "temperature_noise": "0 K"}
    assert poll(bench, "vaisala-hmp", "-a 240 -r 1 -c 2 -t 4:float", **quiet) == [45, 20]
    assert poll(bench, "vaisala-hmp", "-a 240 -r 7938 -t 4:float") == [-123.45]


def test_4_20_ma_inputs_and_status(bench, poll):
    bench.world.pump_to(26.01325e5)
    wiring = {"map": table(EXAMPLES / "analog-inputs.toml")}
    channels = {"pressure": {"place": "bench"}, "temperature": {}}
    # 25 of 100 barg is 8 mA, and 20 °C is half of its span.
    assert poll(bench, "modbus-sensors", "-r 1 -c 2 -t 3", wiring, channels=channels) == [8000, 16000]
    assert poll(bench, "modbus-sensors", "-r 11 -t 3", wiring, status_bits={"11": 2}) == [0x8002]


def test_loop_plcs(make_loop, poll):
    bench = make_loop()
    wiring = {"map": table(MAPS_FOLDER / "example-loop-control.toml")}
    assert poll(bench, "modbus-control", "-0 -r 310 -c 2 -t 4:float -B", wiring) == pytest.approx([360, 50])
    wiring = {"map": table(MAPS_FOLDER / "example-loop-counter.toml")}
    assert poll(bench, "modbus-counter", "-0 -r 104 -t 4:int -B", wiring, counts_wrap_after=7) == [-7]
