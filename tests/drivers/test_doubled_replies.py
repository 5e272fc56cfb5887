"""A reply that comes twice, the second time just after the next request."""

import tomllib
from contextlib import ExitStack, suppress
from pathlib import Path
from random import Random
from types import SimpleNamespace

import pytest

from acquisition.instruments.supervision import Supervised
from benchmarks.soak.wire import NoiseOfTheMoment
from drivers import DRIVERS, MAPS_FOLDER, InstrumentError, Line, LineSettings, WireLog, replay_line
from simulators import SIMULATORS, Fault, Server, World, WorldSettings
from tests.drivers import conversations as talk
from tests.lab import at_step, small_vcd

EK260 = tomllib.loads((MAPS_FOLDER / "elster-ek260.toml").read_text(encoding="utf-8"))
PROFILES = Path(__file__).parents[2] / "examples" / "profiles"


def toml(name):
    return tomllib.loads((PROFILES / name).read_text(encoding="utf-8"))


class Device:
    """A link with its own time. `replies` gives, for a request, each piece and its delay from the request."""

    def __init__(self):
        self.now, self.pieces, self.replies = 0.0, [], None

    def write(self, data, timeout):
        self.pieces = sorted(
            [*self.pieces, *((self.now + delay, piece) for delay, piece in self.replies(data))]
        )

    def read(self, timeout, *, text):
        if not self.pieces or self.pieces[0][0] > self.now + timeout:
            self.now += timeout
            return b""
        due, piece = self.pieces.pop(0)
        self.now = max(self.now, due)
        return piece

    def discard_input(self):
        self.pieces = [each for each in self.pieces if each[0] > self.now]

    def sleep(self, seconds):
        self.now += seconds

    def set_format(self, port_format):
        pass

    def close(self):
        pass


@pytest.fixture
def device(monkeypatch):
    device = Device()
    monkeypatch.setattr("drivers.transport.links.SerialLink", lambda *_: device)
    for module in ("exchange", "line"):
        clock = SimpleNamespace(perf_counter=lambda: device.now, sleep=device.sleep)
        monkeypatch.setattr(f"drivers.transport.{module}.time", clock)
    return device


class Converter:
    """An EK260's registers by wire address. The copy of one reply follows the next request by 5 ms."""

    def __init__(self, values, latency=lambda: 0.2):
        self.values, self.latency = values, latency
        self.last, self.requests, self.copy_at = b"", 0, None

    def __call__(self, request):
        self.requests += 1
        copy = [(0.005, self.last)] if self.requests == self.copy_at else []
        address = int.from_bytes(request[2:4], "big")
        self.last = talk.registers(address, talk.float32(self.values[address]))[1]
        return [*copy, (self.latency(), self.last)]


def ek260(line, clock):
    return DRIVERS["modbus-vcd"](line, DRIVERS["modbus-vcd"].Settings(map=EK260), clock)


@pytest.mark.parametrize("late", [0.2, 1.9], ids=["as usual", "only just in time"])
def test_the_pressure_is_not_taken_for_the_temperature(device, clock, late):
    device.replies = converter = Converter({336: 13.0, 338: 20.0}, iter([0.2, late, *[0.2] * 3]).__next__)
    converter.copy_at = 2
    driver = ek260(Line("COM4"), clock)
    with pytest.raises(InstrumentError, match="on COM4 begins with a copy of an earlier reply"):
        driver.read(["pressure", "temperature"])
    assert [each.value for each in driver.read(["pressure", "temperature"])] == [13e5, 293.15]


def test_equal_values_are_read_and_cost_one_time_out(device, clock):
    device.replies = Converter({320: 0.0, 322: 0.0}, lambda: 0.05)
    driver, took = ek260(Line("COM4"), clock), []
    for _ in range(3):
        device.sleep(5)
        began = device.now
        assert [each.value for each in driver.read(["hydrogen", "carbon_dioxide"])] == [0, 0]
        took.append(device.now - began)
    # Each reply takes 0.05 s. One that equals the last is given the time-out once.
    # Later it is given a tenth more after a pause, and three times as long straight after another.
    assert took == pytest.approx([0.05 + 2, 0.055 + 0.15, 0.055 + 0.15])


def test_values_that_differ_cost_nothing(device, clock):
    device.replies = Converter({336: 13.0, 338: 20.0})
    driver = ek260(Line("COM4"), clock)
    for _ in range(5):
        driver.read(["pressure", "temperature"])
    assert device.now == pytest.approx(10 * 0.2)


@pytest.mark.parametrize("seed", range(20))
def test_no_copy_passes_among_values_that_are_often_equal(device, clock, seed):
    random, channels = Random(seed), {"conversion_factor": 310, "compressibility_ratio": 312}
    channels["relative_density"] = 334
    usual = random.uniform(0.02, 0.5)
    device.replies = converter = Converter({}, lambda: usual * random.uniform(0.8, 1.2))
    driver, caught = ek260(Line("COM4"), clock), 0
    for scan in range(60):
        device.sleep(random.choice([0, 0.1, 10]))
        converter.values = {address: float(random.randint(1, 2)) for address in channels.values()}
        asked = random.sample(list(channels), random.randint(1, 3))
        if is_struck := scan % 6 == 5:
            converter.copy_at = converter.requests + random.randint(1, len(asked))
        try:
            found = [each.value for each in driver.read(asked)]
        except InstrumentError:
            caught += 1
            assert is_struck
        else:
            assert found == [converter.values[channels[name]] for name in asked]
    assert caught == 10


def converse(device, *turns, guarded=True):
    """What a driver of one's own gets from requests that are each answered by these pieces."""
    line, pieces, found = Line("COM4"), iter(turns), []
    device.replies = lambda request: next(pieces)
    for number in range(len(turns)):
        with line.exchange(LineSettings()) as exchange:
            if guarded:
                exchange.guard_against_copies()
            exchange.send(b"Q%d\r" % number)
            found.append(exchange.receive_line())
    return found


FIRST = [(0.1, b"23.456\r\n")]


@pytest.mark.parametrize(
    "turns",
    [
        [FIRST, [(0.001, b"3.456\r\n"), (0.1, b"7.0\r\n")]],
        [FIRST, [(0.1, b"23.456\r\n"), (0.2, b"7.0\r\n")]],
        [FIRST, [(0.1, b"7.0\r\n")], [(0.02, b"23.456\r\n"), (0.1, b"8.0\r\n")]],
    ],
    ids=["its start thrown away", "the request carried out twice", "overtaken by the next reply"],
)
def test_other_forms_of_a_copy(device, turns):
    with pytest.raises(InstrumentError, match="copy of an earlier reply"):
        converse(device, *turns)


def test_a_line_feed_and_a_prompt_are_no_second_reply(device):
    assert converse(device, FIRST, [(0.1, b"23.456\r"), (0.11, b"\n"), (0.2, b"> ")]) == ["23.456"] * 2


@pytest.mark.parametrize("stray", [b"\xff", b"\xfe", b"\x55\x80"])
def test_stray_bytes_behind_a_steady_modbus_value_are_no_second_reply(device, clock, stray):
    converter = Converter({336: 13.0})
    device.replies = lambda request: [*converter(request), (0.201, stray)]
    driver = ek260(Line("COM4"), clock)
    for _ in range(3):
        device.sleep(1)
        assert driver.read(["pressure"])[0].value == 13e5


def test_the_glitch_of_an_adapter_behind_a_line_is_no_second_reply(device):
    assert converse(device, FIRST, [(0.1, b"23.456\r\n\xfe")]) == ["23.456"] * 2


def test_one_slow_weighing_does_not_hold_up_the_steady_ones_after_it(device, clock):
    delays = iter([20, 0.2])
    device.replies = lambda request: [
        (0.1, b'I4 A "1"\r\n') if request == b"I4\r\n" else (next(delays), b"S S 12.5 kg\r\n")
    ]
    balance = DRIVERS["mt-sics"](Line("COM4"), DRIVERS["mt-sics"].Settings(timeout="2 s"), clock)
    balance.open()
    balance.read(["mass"])
    began = device.now
    assert balance.read(["mass"])[0].value == 12.5
    assert device.now - began == pytest.approx(0.2 + 2)


def test_a_driver_that_asks_for_no_guard_may_leave_lines_unread(device):
    assert converse(device, *2 * [[(0.1, b"23.456\r\nOK\r\n")]], guarded=False) == ["23.456"] * 2


def test_a_hart_burst_after_a_steady_value_is_no_second_reply(device, clock):
    settings = DRIVERS["hart"].Settings(measures="absolute pressure")
    world = World(WorldSettings(), clock)
    model = SIMULATORS["hart"]
    simulator = model("hart", world, model.Settings(noise="0 Pa"), settings.model_dump(mode="json"))

    def replies(request):
        reply = simulator.exchange(request).data
        burst = reply.replace(b"\xff\x86", b"\xff\x81")
        return [(0.3, reply), (0.4, burst[:-1] + bytes([burst[-1] ^ 0x07]))][: 1 + (burst != reply)]

    device.replies = replies
    transmitter = DRIVERS["hart"](Line("COM4"), settings, clock)
    transmitter.open()
    assert len({transmitter.read(["pressure"])[0].raw for _ in range(3)}) == 1


def test_a_log_replays_equal_values_and_a_copy_as_they_happened(device, clock, tmp_path):
    def session(line):
        driver = ek260(line, clock)
        for channels in (["hydrogen", "carbon_dioxide"], *2 * [["pressure", "temperature"]]):
            try:
                yield [each.raw for each in driver.read(channels)]
            except InstrumentError:
                yield None

    device.replies = converter = Converter({320: 0.0, 322: 0.0, 336: 13.0, 338: 20.0})
    converter.copy_at = 4
    with WireLog(tmp_path / "wire.jsonl") as log:
        live = list(session(Line("COM4", log)))
    assert live == [["00000000", "00000000"], None, ["41500000", "41A00000"]]
    with replay_line(tmp_path / "wire.jsonl", "COM4") as line:
        assert list(session(line)) == live


ABSOLUTE = {"measures": "absolute pressure"}
# The driver's keys, the simulator's, and the channels.
SENSORS = {
    "modbus-vcd rtu": ({"map": EK260}, {}, ["conversion_factor", "pressure", "temperature"]),
    "modbus-vcd ascii": ({"map": EK260, "framing": "ascii"}, {}, ["pressure", "temperature"]),
    "modbus-vcd echo": ({"map": EK260, "echo": True}, {}, ["pressure", "temperature"]),
    "modbus-vcd tcp": ({"map": EK260, "framing": "tcp"}, {}, ["pressure", "temperature"]),
    "keller-30": ({"zero": "vacuum"}, {}, ["pressure", "temperature"]),
    "vaisala-hmp": ({}, {}, ["temperature", "dew_point"]),
    "vaisala-ptu300": ({}, {}, ["pressure"]),
    "druck-pace": ({}, {}, ["pressure", "barometer"]),
    "keysight-34970a": ({"nplc": 0.02}, {}, ["101"]),
    "digiquartz": (ABSOLUTE, {}, ["pressure"]),
    "hart": (ABSOLUTE, {}, ["pressure"]),
    "huber": ({}, {}, ["temperature"]),
    "julabo": ({"unit": "°C"}, {}, ["temperature"]),
    "fluke-1502a": ({}, {}, ["temperature"]),
    "fluke-7341": ({}, {}, ["temperature"]),
    "mt-sics": ({}, {"noise": "1 g"}, ["mass"]),
    "elster-ek2x0": ({"wake_up": False, "idle_timeout": "1000 h"}, {}, ["pressure", "temperature"]),
    "ascii-profile": (
        {"map": toml("scpi-controller.toml")},
        toml("bench.toml")["instruments"]["controller"]["simulation"],
        ["pressure"],
    ),
}


@pytest.fixture
def world(clock, monkeypatch):
    monkeypatch.setattr(World, "random", lambda world, name: NoiseOfTheMoment(world, name))
    return World(WorldSettings(), clock)


@pytest.fixture
def attach(world, clock):
    """Supervised instruments on one line. With the noise of the moment, a value from another one differs."""
    with ExitStack() as cleanup:

        def attach(*instruments):
            simulators, tables = [], []
            for name, keys, simulation in instruments:
                tables.append(
                    DRIVERS[name].Settings.model_validate({"timeout": "0.2 s", "quiet_time": "0.03 s"} | keys)
                )
                model = SIMULATORS[name]
                wiring = tables[-1].model_dump(mode="json")
                simulators.append(model(f"{name}{len(tables)}", world, model.Settings(**simulation), wiring))
            server = cleanup.enter_context(Server(simulators))
            line = Line(f"socket://127.0.0.1:{server.port}")
            cleanup.callback(line.close)
            drivers = [
                DRIVERS[name](line, table, clock)
                for (name, *_), table in zip(instruments, tables, strict=True)
            ]
            return server, [Supervised(each, line, "sensor") for each in drivers]

        yield attach


def patiently(action):
    """A busy computer can miss the short time-out."""
    for _ in range(20):
        with suppress(InstrumentError):
            return action()
    return action()


def move(world, clock, step):
    world.pump_to((3 + step) * 1e5)
    world.set_bath(280 + 4 * step)
    clock.sleep(45)


@pytest.mark.platform
@pytest.mark.parametrize("case", SENSORS)
def test_a_copy_of_any_reply_of_a_reading_changes_no_value(world, clock, attach, case):
    keys, simulation, channels = SENSORS[case]
    instrument = case.split()[0], keys, simulation
    (server, [sensor]), (_, [twin]) = attach(instrument), attach(instrument)
    patiently(sensor.open), patiently(twin.open)
    for request in range(1, len(channels) + 3):
        server.faults.add(Fault(kind="doubled", delay="10 ms", at_request=request))
        while len(server.faults.injected) < request:
            agree(world, clock, sensor, twin, channels)
        agree(world, clock, sensor, twin, channels)
    assert sensor.mishaps


def agree(world, clock, sensor, twin, channels):
    move(world, clock, round(world.elapsed / 45) % 7)
    # Time stands still, although drivers pause between requests.
    clock.sleep, sleep = (lambda seconds: None), clock.sleep
    assert patiently(lambda: sensor.read(channels)) == patiently(lambda: twin.read(channels))
    clock.sleep = sleep


def test_a_copy_on_a_shared_line_reaches_neither_transmitter(world, clock, attach):
    line = [("keller-30", {"zero": "vacuum", "address": n}, {"offset": f"{n} bar"}) for n in (1, 2)]
    (server, sensors), (_, twins) = attach(*line), attach(*line)
    for request in (1, 2, 3):
        for each in (*sensors, *twins):
            patiently(each.open)
        server.faults.add(Fault(kind="doubled", delay="10 ms", at_request=request), "keller-301")
        for sensor, twin in 2 * list(zip(sensors, twins, strict=True)):
            agree(world, clock, sensor, twin, ["pressure", "temperature"])
    assert len(server.faults.injected) == 3
    assert len(sensors[0].mishaps) >= 2


def test_a_good_converter_passes_and_the_fault_is_recorded(tmp_path):
    lab = small_vcd(tmp_path).impatient()
    device = lab.read(lab.plan_path)["devices"][0]
    lab.plan({"devices": [device | {"serial": "1000002", "instrument": "port2"}]})
    # Wire address 336, the pressure.
    aim = {"containing": "\x03\x01\x50", "count": 2}
    result = lab.run(watch=at_step("point 2", lambda: lab.inject("port2", "doubled", **aim)))
    assert (result.status, result.verdict) == ("finished", "pass")
    with lab.store() as store:
        causes = [note["cause"] for note in store.load("last").notes("mishap")]
    assert sum("copy of an earlier reply" in cause for cause in causes) >= 1
