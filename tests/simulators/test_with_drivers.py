"""Every real driver against its simulator over a socket, judged by the world's true values."""

import tomllib
from contextlib import ExitStack

import pytest

from analysis.units import GAUGE_PA
from drivers import DRIVERS, MAPS_FOLDER, InstrumentError, Line, NoReading
from simulators import SIMULATORS

SPEAKS_SCPI = {"druck-pace", "keysight-34970a", "keysight-33500"}
EK260_MAP = tomllib.loads((MAPS_FOLDER / "elster-ek260.toml").read_text(encoding="utf-8"))


@pytest.fixture
def bench(make_bench):
    return make_bench(seed=1, hand_pump_scatter="0 %")


@pytest.fixture
def attach(bench, serve):
    with ExitStack() as cleanup:

        def attach(name, simulation=None, **keys):
            settings = DRIVERS[name].Settings.model_validate(keys)
            port = serve(bench.add(name, settings.model_dump(mode="json"), **(simulation or {})))
            visa = f"TCPIP::127.0.0.1::{port}::SOCKET"
            line = Line(visa if name in SPEAKS_SCPI else f"socket://127.0.0.1:{port}")
            driver = DRIVERS[name](line, settings, bench.clock)
            cleanup.callback(line.close)
            cleanup.callback(driver.close)
            return driver

        yield attach


def values(sensor, *channels):
    return [reading.value for reading in sensor.read(channels)]


def test_every_driver_has_a_simulator():
    assert SIMULATORS.keys() == DRIVERS.keys()


def test_pace(bench, attach):
    pace = attach("druck-pace", {"serial": "77", "range": ["0 bar", "71 bar"]})
    identity = pace.open()
    assert (identity.serial, "SIMULATED" in identity.firmware) == ("77", True)
    assert pace.span("pressure") == (0, 71e5)
    assert bench.world.is_safe
    for target in (70e5, 0.9e5, 35e5):
        pace.set_pressure(target)
        bench.clock.sleep(300)
        assert bench.world.pressure == pytest.approx(target, abs=20)
        assert values(pace, "pressure", "barometer") == pytest.approx([target, 101325], abs=60)
        pace.vent()
        assert bench.world.is_safe


@pytest.mark.parametrize("firmware", ["5.20-5.50", "5.20-12.28"])
@pytest.mark.parametrize(
    ("zero", "unit", "expected"), [("vacuum", "Pa", 8e5), ("1 bar", "Pa", 8e5), ("ambient", GAUGE_PA, 698675)]
)
def test_keller(bench, attach, firmware, zero, unit, expected):
    simulation = {"firmware": firmware, "range": ["0 bar", "10 bar"], "offset": "2 mbar"}
    keller = attach("keller-30", simulation, zero=zero, address=9, echo=zero == "vacuum")
    assert keller.open().serial == "2000001"
    lowest, highest = keller.span("pressure")
    assert highest - lowest == pytest.approx(10e5)
    bench.world.pump_to(8e5)
    pressure, temperature = keller.read(["pressure", "temperature"])
    assert (pressure.value, pressure.unit) == (pytest.approx(expected + 200, abs=50), unit)
    assert temperature.value == pytest.approx(bench.world.ambient_temperature)
    bench.world.pump_to(13e5)
    assert isinstance(keller.read(["pressure"])[0], NoReading)


def test_34970a(bench, attach):
    scanner = attach("keysight-34970a", {"probes": {101: {}, 205: {"r0": "100.2 ohm"}}})
    assert scanner.open().model == "34970A"
    bench.settle_at(1e5, 373.15)
    second, unplugged, first = scanner.read(["205", "102", "101"])
    # IEC 60751 gives 138.5055 ohm at 100 °C.
    assert [first.value, second.value] == pytest.approx([138.5055, 138.7825], abs=0.005)
    assert isinstance(unplugged, NoReading)


def test_huber(bench, attach):
    bath = attach("huber", {"offset": "0.1 K"}, watchdog="0 s")
    bath.open()
    bath.set_temperature(248.15)
    bench.clock.sleep(3600)
    assert bench.world.temperature == pytest.approx(248.05, abs=0.012)
    assert values(bath, "temperature") == pytest.approx([248.15], abs=0.025)
    with pytest.raises(InstrumentError, match="limited the set-point"):
        bath.set_temperature(213.15)
    assert not bench.world.is_safe
    bath.switch_off()
    assert bench.world.is_safe


@pytest.mark.parametrize("output", [1, 2])
def test_33500(bench, attach, output):
    generator = attach("keysight-33500", output=output)
    assert generator.open().firmware == "SIMULATED"
    for count, frequency in ((1000, 7.0), (1, 2000.0)):
        generator.arm_burst(count, frequency)
        generator.start_burst()
        generator.finish_burst()
    bench.clock.sleep(3600)
    assert bench.world.pulses.total(bench.world.elapsed) == 1001
    assert not bench.world.is_safe
    generator.switch_off()
    assert bench.world.is_safe


@pytest.mark.parametrize("terminator", ["CR", "CRLF"])
@pytest.mark.parametrize("habits", [{}, {"echo": True, "form_answers_ok": False}, {"prompt": False}])
def test_ptu300(attach, habits, terminator):
    ptu = attach("vaisala-ptu300", {"temperature_offset": "0.3 K", **habits}, terminator=terminator)
    identity = ptu.open()
    assert (identity.model, identity.serial, identity.firmware) == ("PTU300", "P5000001", "SIMULATED")
    assert values(ptu, "humidity", "temperature", "pressure") == [
        pytest.approx(0.45, abs=0.003),
        pytest.approx(293.45, abs=0.06),
        pytest.approx(101325, abs=10),
    ]


@pytest.mark.parametrize(
    ("name", "keys", "simulation"),
    [
        ("elster-ek2x0", {}, {}),
        ("elster-ek2x0", {"software_parity": True, "device_address": "12"}, {"model": "EK280"}),
        ("elster-ek2x0", {"software_parity": True, "parity": "odd", "switch_speed": False}, {}),
        ("elster-ek2x0", {"lock_code": "4711"}, {"lock_code": "4711", "reading_needs_lock": True}),
        ("modbus-vcd", {"map": EK260_MAP, "address": 3, "echo": True}, {}),
        ("modbus-vcd", {"map": EK260_MAP | {"byte_order": "CDAB"}, "framing": "tcp"}, {}),
        ("modbus-vcd", {"map": EK260_MAP | {"byte_order": "DCBA", "function": 4}}, {}),
    ],
)
def test_converter(bench, attach, name, keys, simulation):
    # ISO 12213-3 gives its gas 1 Z = 0.84084 at 60 bar and 270 K, and 0.92996 at 330 K.
    base = {"base_pressure": "60 bar", "base_temperature": "330 K", "calculator_error": "0.7 %"}
    ratio = 0.84084 / 0.92996
    factor = 1.007 * 330 / 270 / ratio
    expected = {
        "conversion_factor": factor,
        "pressure": 60e5,
        "temperature": 270,
        "compressibility_ratio": ratio,
        "measured_volume": 1000 + 12.3,
        "base_volume": 5000 + 12.3 * factor,
        "base_pressure": 60e5,
        "base_temperature": 330,
        "pulse_constant": 10,
        "measuring_cycle": 20,
        "method_code": 1,
        "relative_density": 0.581,
        "density": 0.7512,
        "metering_temperature": 273.15,
        "metering_pressure": 101325,
        "carbon_dioxide": 0.006,
        "hydrogen": 0,
    }
    converter = attach(name, base | simulation, **keys)
    assert converter.open().serial == "1000001"
    bench.settle_at(60e5, 270)
    bench.world.send_pulses(123, 2)
    bench.clock.sleep(100)
    channels = list(converter.channels)
    shown = dict(zip(channels, values(converter, *channels), strict=True))
    assert shown == pytest.approx({channel: expected[channel] for channel in channels}, rel=1e-4)
    assert shown["base_volume"] - 5000 == pytest.approx(12.3 * factor, rel=1e-4)


@pytest.mark.parametrize("errors_name_address", [True, False])
def test_ek_refusals_reach_the_driver_as_such(attach, errors_name_address):
    simulation = {"reading_needs_lock": True, "errors_name_address": errors_name_address}
    locked = attach("elster-ek2x0", simulation)
    locked.open()
    assert "#0018" in locked.read(["pressure"])[0].cause
    with pytest.raises(InstrumentError, match="wrong lock code"):
        attach("elster-ek2x0", simulation, lock_code="99").open()


def test_ek_opens_again_straight_after_a_sign_off_on_another_connection(attach):
    converter = attach("elster-ek2x0")
    for _ in range(20):
        assert converter.open().model == "EK260"
        converter.close()
        converter.line.close()
