"""Recorded requests must be answered as recorded, or in the same form where the reply is a measurement."""

import json
import re

import pytest


@pytest.fixture(scope="module")
def recorded(shared):
    files = ("instrument-exchanges.json", "corrector-exchanges.json")
    exchanges = [
        exchange
        for name in files
        for exchange in json.loads((shared / "instruments" / name).read_text(encoding="utf-8"))
    ]
    return lambda model: [exchange for exchange in exchanges if exchange["model"].startswith(model)]


def form(reply):
    """Keeps the number of decimals, and drops the digits."""
    return re.sub(r"-?\d+\.(\d+)", lambda number: "9." + "9" * len(number[1]), reply)


def test_pace(bench, recorded):
    exchanges = [
        exchange
        for exchange in recorded("Druck PACE")
        if not re.match(r":SENS2|:SYST:ERR|\*IDN|.*(VENT|EVEN)\?", exchange["request"])
    ]
    assert len(exchanges) == 19
    for exchange in exchanges:
        is_logged = exchange["evidence"] == "device log"
        pace = bench.add("druck-pace", range=["0 bar", "2 bar" if is_logged else "8 bar"])
        setup = [":UNIT:PRES HPA", ':SOUR:PRES:RANG "2.00bara"'] if is_logged else [":SOUR:SLEW:OVER 0"]
        if exchange["reply"].endswith(", 1"):
            setup += [":SOUR:PRES 500", ":OUTP:STAT 1"]
        bench.ask(pace, *setup, *exchange.get("setup", []))
        bench.clock.sleep(60)
        assert form(bench.ask(pace, exchange["request"])) == form(exchange["reply"])
        bench.world.vent()


def test_pace_identity_errors_and_vent_states(bench, recorded):
    pace = bench.add("druck-pace", serial="3213201")
    replies = {bench.ask(pace, "*IDN?").removesuffix(" SIMULATED")}
    bench.ask(pace, ":INST:MOD?", ":NONSENSE 1", ":SOUR:PRES 1e9", *[":NONSENSE 1"] * 4)
    replies |= {bench.ask(pace, ":SYST:ERR?") for _ in range(6)}
    vent = ":SOUR:PRES:LEV:IMM:AMPL:VENT"
    for commands, seconds in [
        ([":SOUR:PRES 9000", ":OUTP:STAT 1"], 99),
        ([f"{vent} 1"], 1),
        ([f"{vent} 0"], 99),
        ([f"{vent} 1"], 99),
    ]:
        bench.ask(pace, *commands)
        bench.clock.sleep(seconds)
        replies.add(bench.ask(pace, f"{vent}?"))
    replies.add(bench.ask(pace, ":STAT:OPER:PRES:EVEN?"))
    assert replies == {
        exchange["reply"]
        for exchange in recorded("Druck PACE")
        if re.match(r":SYST:ERR|\*IDN|.*(VENT|EVEN)\?", exchange["request"])
    }


def test_keller(make_bench, recorded):
    pressure, _, temperature, _ = recorded("Keller Series 30 (Modbus RTU)")
    bench = make_bench(ambient_pressure="0.9607007 bar", ambient_temperature="22.718981 °C")
    keller = bench.add("keller-30", noise="0 Pa", resolution="0 Pa")
    for exchange in (pressure, temperature):
        assert bench.send(keller, bytes.fromhex(exchange["request"])) == bytes.fromhex(exchange["reply"])


def test_34970a(bench, recorded):
    identity, fetch, *_, no_error = recorded("Keysight 34970A")
    bench.settle_at(1e5, 273.15)
    probes = {301: {"r0": "427.15 ohm"}, 302: {"r0": "132.13 ohm"}}
    scanner = bench.add("keysight-34970a", probes=probes, noise="0 ohm")
    for exchange in (identity, fetch, no_error):
        reply = bench.ask(scanner, *exchange.get("setup", []), exchange["request"])
        assert reply.removesuffix(" SIMULATED") == exchange["reply"]


def test_33500(bench, recorded):
    [exchange] = recorded("Keysight 33500")
    assert (
        bench.ask(bench.add("keysight-33500"), *exchange["setup"], exchange["request"]) == exchange["reply"]
    )


def test_huber(bench, recorded):
    exchanges = recorded("Huber")
    assert len(exchanges) == 7
    for exchange in exchanges:
        bench.settle_at(1e5, 273.15 + (41.12 if exchange["request"].startswith("{M01") else 21.75))
        bath = bench.add("huber", noise="0 K", external_probe="C504" not in exchange["reply"])
        bench.ask(bath, "{M00FFCC", end="\r\n")
        assert bench.ask(bath, exchange["request"], end="\r\n") == exchange["reply"]


def test_ptu300(make_bench, recorded):
    bench = make_bench(
        ambient_pressure="1013.2 hPa", ambient_temperature="31.1 °C", ambient_humidity="38.3 %"
    )
    ptu = bench.add("vaisala-ptu300", prompt=False, humidity_noise="0 %")
    send, form_reset = recorded("Vaisala PTU300")
    for exchange in (form_reset, send):
        assert bench.ask(ptu, exchange["request"], end="\r") == exchange["reply"]


def test_ek260_transcript(bench, recorded):
    not_simulated = re.compile(r"3:V|3:B04|4:150|2:141|4:308|6:225|2:190|[24]:300|^<ACK>$")
    exchanges = [
        exchange
        for exchange in recorded("Elster EK260 (firmware 2.2)")
        if not not_simulated.search(exchange["request_text"])
    ]
    assert len(exchanges) == 21
    ek260 = bench.add(
        "elster-ek2x0",
        conversion="PT",
        base_temperature="0 °C",
        measured_volume="71757 m3",
        base_volume="68276.6694 m3",
        noise="0 %",
    )
    # The transcript's C of 0.93002 was worked out from an unrounded temperature.
    bench.settle_at(1.00755e5, 292.052)
    for exchange in exchanges:
        reply = bench.send(ek260, bytes.fromhex(exchange["request"]))
        assert reply == bytes.fromhex(exchange["reply"] or ""), exchange["request_text"]
