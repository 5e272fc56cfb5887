"""The recorded exchanges of the Digiquartz, HART, Fluke 7341 and Julabo, through drivers and simulators."""

import json

import pytest

from drivers import Identity
from tests.drivers.test_digiquartz import checks
from tests.drivers.test_hart import poll
from tests.drivers.test_julabo import START, STORED
from tests.simulators.conftest import Bench


@pytest.fixture(scope="module")
def recorded(shared):
    records = json.loads((shared / "instruments" / "instrument-exchanges.json").read_text(encoding="utf-8"))
    return lambda model: [(each["request"], each["reply"]) for each in records if each["model"] == model]


def test_digiquartz(port, build, recorded):
    gauge = build("digiquartz", measures="absolute pressure")
    for (request, reply), pascals in zip(
        recorded("Paroscientific Digiquartz"), (101373.2, 101362.8), strict=True
    ):
        port.expect(*checks(), (f"{request}\r\n", f"{reply}\r\n"))
        assert gauge.read(["pressure"])[0].value == pytest.approx(pascals, abs=1e-6)
        bench = Bench(ambient_pressure=f"{pascals} Pa")
        assert bench.ask(bench.add("digiquartz", noise="0 Pa"), request, end="\r\n") == reply


def test_hart(port, build, recorded):
    [(request, reply)] = [map(bytes.fromhex, pair) for pair in recorded("HART field device")]
    port.expect(poll(), (request, reply))
    transmitter = build("hart", measures="absolute pressure")
    transmitter.open()
    assert transmitter.read(["pressure"])[0].value == pytest.approx(5.5 * 6894.757)

    bench = Bench(hand_pump_scatter="0 %")
    bench.world.pump_to(5.5 * 6894.757293)
    simulator = bench.add("hart", serial="12345678", pressure_unit="psi", noise="0 Pa")
    # Only the first reply after power-up has the cold start bit.
    assert bench.send(simulator, request)[14] == 0x20
    assert bench.send(simulator, request) == reply


def test_fluke_7341(port, build, recorded):
    exchanges = recorded("Fluke 7341")
    set_point, temperature, unit, version = ((f"{query}\r\n", f"{reply}\r\n") for query, reply in exchanges)
    port.expect(
        version, unit, temperature, unit, (f"s=150.0\r\n{set_point[0]}", set_point[1]), unit, set_point
    )
    bath = build("fluke-7341", stop_sampling=False)
    assert bath.open() == Identity("7341", None, "1.00")
    assert bath.read(["temperature"])[0].value == pytest.approx(328.84)
    bath.set_temperature(423.15)
    bath.keep_alive()

    bench = Bench(bath_fluctuation="0 K")
    bench.settle_at(1e5, 328.84)
    simulator = bench.add("fluke-7341", duplex="half", noise="0 K")
    assert bench.ask(simulator, "s=150", end="\r\n") == ""
    for request, reply in exchanges:
        assert bench.ask(simulator, request, end="\r\n").replace("SIMULATED", "1.00") == reply


@pytest.mark.parametrize(("number", "address", "prefix"), [(0, None, ""), (1, 32, "A032_")])
def test_julabo(port, build, recorded, number, address, prefix):
    request, reply = recorded("Julabo CF31/CF41")[number]
    steps = [(prefix + sent, answer and prefix + answer) for sent, answer in START]
    steps[len(STORED) - 1] = f"{request}\r", f"{reply}\r\n"
    port.expect(*steps)
    build("julabo", unit="°C", address=address).set_temperature(328.65)

    bench = Bench()
    simulator = bench.add("julabo", {"address": address})
    assert bench.ask(simulator, f"{prefix}OUT_SP_00 55.5", request, end="\r") == reply
