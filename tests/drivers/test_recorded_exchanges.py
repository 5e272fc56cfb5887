"""Recorded exchanges, replayed through the drivers' code. test_exchange_coverage.py keeps the count."""

import json
import re
from functools import partial

import pytest

from drivers import Identity, InstrumentError, Line, LineSettings, NoReading, scpi
from drivers.converters import lis200
from drivers.converters.iec62056 import IecSession, IecSettings
from drivers.modbus.client import ModbusClient
from drivers.modbus.values import decode, encode
from drivers.pressure.druck_pace import PaceScpi, name, names
from tests.drivers import conversations as talk

QUICK = LineSettings.model_validate({"timeout": "0.2 s", "quiet_time": "0 s"})


@pytest.fixture(scope="module")
def records(shared):
    files = ("instrument-exchanges.json", "corrector-exchanges.json")
    return [
        record
        for file in files
        for record in json.loads((shared / "instruments" / file).read_text(encoding="utf-8"))
    ]


@pytest.fixture
def recorded(records):
    """A model's requests and replies. Each test unpacks all of them, so a new one cannot go unnoticed."""

    def pair(record):
        sides = record["request"] or "", record["reply"] or ""
        return sides if record["encoding"] == "ascii" else tuple(map(bytes.fromhex, sides))

    return lambda model: [pair(record) for record in records if record["model"].startswith(model)]


def replay_scpi(port, session, exchanges, expectations):
    """An expectation is a parser and its result, or an error code for the error query."""
    for (request, reply), expectation in zip(exchanges, expectations, strict=True):
        port.expect((f"{request}\n", reply and f"{reply}\n"))
        if expectation is None:
            with pytest.raises(InstrumentError, match="No reply"):
                session.ask(request, str)
            port.expect(talk.PACE_IDENTITY)
        elif isinstance(expectation, int):
            if expectation:
                port.expect(next((f"{q}\n", f"{a}\n") for q, a in exchanges if "No error" in a))
            codes = [int(error.split(",")[0]) for error in session.take_errors()]
            assert codes == ([expectation] if expectation else [])
        elif isinstance(expectation, Identity):
            assert session.identify("PACE|34970A", "known model") == expectation
        else:
            parse, result = expectation
            assert session.ask(request, parse) == result


def numbers(text):
    return [scpi.number(part.strip()) for part in text.split(",")]


def test_pace(port, recorded):
    """The driver never asks some of these, so those pass only through its header and number code."""
    number, flag, word = scpi.number, scpi.flag, scpi.word
    logged = [
        Identity("Pace5000 User Interface", "3213201", "02.00.07"),
        *[(names, ["1.00barg", "BAROMETER", "2.00bara"]), (word, "HPA"), (flag, False)],
        *[(number, 1017.6595329), (name, "2.00bara"), (numbers, [1015.8275757, 0]), None, -102, 0],
        *[(number, -0.0306539), (numbers, [1014.2962646, 0]), (numbers, [500.006897, 1]), -113],
        *[(number, 1), (number, 2), (number, 1014.3116096), (number, 1474.4753582), (number, 5), -350],
        (number, 3),
    ]
    printed = [
        *[(number, 3616.9282227), (number, 4615.0807447), (str, '"7.00barg", 7350.0000000, -1100.0000000')],
        *[(number, 0.02), (number, 2), (word, "LIN"), (flag, False), (number, 0), (word, "BAR"), -222],
    ]
    replay_scpi(port, PaceScpi(Line("COM4"), QUICK), recorded("Druck PACE"), logged + printed)


def test_keysight(port, recorded):
    expectations = [
        Identity("34970A", None, "13-2-2"),
        *[(numbers, [427.15, 132.13]), (scpi.number, 21.232), (str, "Keysight Technologies,34907A,0,1.0")],
        *[(scpi.number, 320), -101, 0, (scpi.number, 0.3)],
    ]
    exchanges = recorded("Keysight 34970A") + recorded("Keysight 33500")
    replay_scpi(port, scpi.Scpi(Line("COM4"), QUICK), exchanges, expectations)


def test_counters(port, recorded):
    """The drivers fetch with other queries, so the readings pass only through their number code."""
    number = scpi.number
    keysight = [
        (number, 1215133.983),
        (number, 4999984.58333282),
        (str, "+4.999962418998650E+005 HZ"),
        (number, 2),
    ]
    frequencies = [9999992.027, 9999991.98, 9999992.043, 9999992.031, 9999992.042, 9999992.041, 9999992.004]
    pendulum = [(number, 10000), (number, 1), (scpi.word, "EXT1"), (numbers, frequencies)]
    exchanges = recorded("Keysight 53220A") + recorded("Pendulum")
    replay_scpi(port, scpi.Scpi(Line("COM4"), QUICK), exchanges, keysight + pendulum)


def test_a_recorded_scan_without_channel_numbers_is_refused(port, build, recorded):
    _, reply = recorded("Keysight 34970A")[1]
    port.expect(*talk.scanner_set_up("301,302"), ("READ?\n", f"{reply}\n"))
    with pytest.raises(InstrumentError, match="not one value for each"):
        build("keysight-34970a").read(["301", "302"])


@pytest.fixture
def modbus(port, clock):
    return ModbusClient(Line("COM4"), QUICK, clock, device=1, framing="rtu", echo=False)


def test_keller(port, build, modbus, recorded):
    first, second, temperature, misprinted = recorded("Keller Series 30 (Modbus")
    port.expect(*talk.keller_opening(), first, temperature, talk.KELLER_HEALTHY, second, misprinted)
    transmitter = build("keller-30", zero="vacuum")
    transmitter.open()
    readings = transmitter.read(["pressure", "temperature"])
    assert [reading.value for reading in readings] == pytest.approx([96070.1, 295.869], rel=1e-6)
    assert decode(modbus.read_registers(4, 2), "float32", "ABCD")[0] == pytest.approx(0.961042)
    with pytest.raises(InstrumentError, match="fails its checksum"):
        modbus.read_registers(0x100, 4)


def test_ek260_modbus(port, modbus, recorded):
    battery, device_clock, write = recorded("Elster EK260 (firmware 3.00), Modbus")
    port.expect(battery, device_clock, write)
    assert decode(modbus.read_registers(0, 1), "uint16", "ABCD") == (73, 1)
    assert decode(modbus.read_registers(812, 4), "bcd", "ABCD") == (2006_07_03_10_04_08_00, 1)
    modbus.write_registers(300, encode(1.5, "float32", "ABCD"))


def test_ptu300(port, build, recorded):
    send, form = ((f"{request.upper()}\r", f"{reply}\r\n") for request, reply in recorded("Vaisala PTU300"))
    port.expect(talk.PTU_INFORMATION, form, send, talk.PTU_HEALTHY)
    transmitter = build("vaisala-ptu300")
    transmitter.open()
    readings = transmitter.read(["pressure", "temperature", "humidity"])
    assert [reading.value for reading in readings] == pytest.approx([101320, 304.25, 0.383])


def test_huber(port, build, recorded):
    warm, cold, set_point, internal, external, missing, long_form = (
        (f"{request}\r\n", f"{reply}\r\n") for request, reply in recorded("Huber")
    )
    start = [("{M140001\r\n", "{S140001\r\n"), ("{M0A****\r\n", "{S0A0001\r\n")]
    port.expect(set_point, warm, *start, cold, *start, internal, external, missing)
    bath, probe = build("huber", watchdog="0 s"), build("huber", probe="external")
    bath.open()
    bath.set_temperature(293.15)
    bath.set_temperature(250.0)
    assert bath.read(["temperature"])[0].value == pytest.approx(314.27)
    assert probe.read(["temperature"])[0].value == pytest.approx(294.9)
    assert isinstance(probe.read(["temperature"])[0], NoReading)

    port.expect(long_form, *start, ("{M00FFFFA593\r\n", long_form[1]))
    fine = build("huber", watchdog="0 s", high_resolution=True)
    fine.set_temperature(250.0)
    with pytest.raises(InstrumentError, match=r"-23\.149 °C to -23\.15 °C"):
        fine.set_temperature(250.001)


EK260_READINGS = {
    "2:302.2": ("base_volume", 68276.6694),
    "2:300.2": ("base_volume", 68222.5379),
    "2:303.2": ("base_volume", 68276.6694),
    "4:302.2": ("measured_volume", 71757),
    "4:300.2": ("measured_volume", 71699),
    "4:303.2": ("measured_volume", 71757),
    "1:202.2": ("measured_volume", 71757),
    "7:310.1": ("pressure", 100755),
    "6:310.1": ("temperature", 292.05),
    "8:310.1": ("compressibility_ratio", 1),
    "5:310.1": ("conversion_factor", 0.93002),
    "4:150.0": ("measuring_cycle", 3600),
    "2:141.0": ("measuring_cycle", 6 * 3600),
    "6:225.0": ("pressure", 2e5),
    "6:310_1.1": ("temperature", 293.31),
}
EK260_TEXTS = {
    "1:181.0": "EK260",
    "2:190.0": "2.2",
    "1:180.0": "1000001",
    "2:170.0": "0",
    "3:170.0": "0",
    "4:170.0": "1",
    "3:B04.0": "3",
    "1:101.3": "0",
    "1:222.0": "000000000000",
    "4:308.0": "m3",
    "1:400.2": "2018-11-01,10:56:06",
}


@pytest.fixture
def transcript(recorded):
    """The EK260's session: opening, reads by address, and closing."""
    sign_on, mode, unlock, *reads, lock, sign_off = recorded("Elster EK260 (firmware 2.2)")
    del reads[-4:]  # The `archive` fixture has these.
    by_address = {
        re.search(rb"\x02(.*)\(", request)[1].decode(): (request, reply) for request, reply in reads
    }
    # Of these only the replies were recorded.
    for address, (_, reply) in zip(("6:310_1.1", "1:400.2"), recorded("Elster EK270"), strict=True):
        by_address[address] = talk.iec_read(address, "")[0], reply
    assert by_address.keys() == EK260_READINGS.keys() | EK260_TEXTS.keys()
    return (sign_on, mode, unlock), by_address, (lock, (2 * sign_off[0], b""))


@pytest.mark.parametrize("address", EK260_READINGS)
def test_ek260_readings(port, build, transcript, address):
    (sign_on, mode, unlock), reads, (lock, sign_off) = transcript
    closed = talk.iec_read("4:170.0", "4:170.0(0)")
    port.expect(sign_on, mode, closed, unlock, reads["4:170.0"], reads["1:180.0"], reads["2:190.0"])
    port.expect(reads[address], lock, closed, sign_off)
    channel, value = EK260_READINGS[address]
    converter = build("elster-ek2x0", wake_up=False, lock_code="0", addresses={channel: address})
    assert converter.open() == Identity("EK260", "1000001", "2.2")
    assert converter.read([channel])[0].value == pytest.approx(value, rel=1e-12)
    converter.close()


def test_ek260_texts(port, clock, transcript):
    _, reads, _ = transcript
    session = IecSession(Line("COM4"), IecSettings(), clock)
    for address, text in EK260_TEXTS.items():
        port.expect(reads[address])
        assert session.request("R1", f"{address}(1)", partial(lis200.parse_answer, address)).text == text
