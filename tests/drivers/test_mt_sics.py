import json

import pytest

from drivers import Identity, InstrumentError, NoReading
from tests.simulators.conftest import Bench

SERIAL = ("I4\r\n", 'I4 A "B021002593"\r\n')


@pytest.fixture
def balance(port, build):
    driver = build("mt-sics", timeout="20 ms", stability_wait="10 ms")
    port.expect(SERIAL)
    assert driver.open() == Identity("MT-SICS balance", "B021002593")
    return driver


def weigh(port, balance, reply):
    port.expect(("S\r\n", f"{reply}\r\n"))
    return balance.read(["mass"])[0]


def test_the_recorded_exchanges(port, balance, shared):
    records = json.loads((shared / "instruments" / "instrument-exchanges.json").read_text(encoding="utf-8"))
    records = [each for each in records if each["model"] == "Mettler Toledo MT-SICS"]
    assert {each["request"] for each in records} == {"S"}
    stable, *others = (weigh(port, balance, each["reply"]) for each in records)
    assert (stable.value, stable.unit, stable.resolution) == (pytest.approx(0.1), "kg", pytest.approx(1e-5))
    for result, word in zip(others, ("unstable", "overloaded", "underloaded"), strict=True):
        assert word in result.cause

    bench = Bench()
    for record, load in zip([records[0], *records[2:]], ("100 g", "300 g", "-100 g"), strict=True):
        simulator = bench.add("mt-sics", offset=load, noise="0 g", resolution="0.01 g", capacity="200 g")
        assert bench.ask(simulator, "S", end="\r\n").split() == record["reply"].split()


@pytest.mark.parametrize(
    ("reply", "kilograms", "step"),
    [
        ("S S   152.3456 kg", 152.3456, 1e-4),
        ("S S      -0.3 g", -3e-4, 1e-4),
        ("S S 250 mg", 2.5e-4, 1e-6),
        ("S S 10.0 lb", 4.5359237, 0.045359237),
    ],
)
def test_the_unit_comes_from_the_reply(port, balance, reply, kilograms, step):
    reading = weigh(port, balance, reply)
    assert (reading.value, reading.resolution) == pytest.approx((kilograms, step))


@pytest.mark.parametrize(
    ("reply", "cause"), [("S D 100.00 g", "unstable"), ("S S 5.0 ct", "'ct'"), ("S S 5.0 Mg", "'Mg'")]
)
def test_no_reading(port, balance, reply, cause):
    result = weigh(port, balance, reply)
    assert isinstance(result, NoReading)
    assert cause in result.cause


@pytest.mark.parametrize(
    "reply",
    [
        "S S 100.00",
        "S S 100,00 g",
        "S A 100.00 g",
        "S S 10 .00 g",
        "S S 1.0 g\r\nS S 2.0 g",
        "ES",
        "ET",
        "EL",
        "",
    ],
)
def test_after_a_failure_a_late_weight_is_passed_over(port, balance, reply):
    with pytest.raises(InstrumentError):
        weigh(port, balance, reply)
    port.expect((SERIAL[0], f"S S 1.0 g\r\n{SERIAL[1]}"))
    assert weigh(port, balance, "S S 2.0 g").value == pytest.approx(0.002)
    assert weigh(port, balance, "S S 3.0 g").value == pytest.approx(0.003)


@pytest.mark.parametrize(("reply", "message"), [("ES", "syntax error"), ("I4 I", "no serial number")])
def test_a_refused_identity_is_an_error(port, build, reply, message):
    port.expect(("I4\r\n", f"{reply}\r\n"))
    with pytest.raises(InstrumentError, match=message):
        build("mt-sics").open()
