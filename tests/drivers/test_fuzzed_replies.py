"""Every driver's conversation with its simulator, played again with damaged replies.

Checksums are mostly put right after the damage, so that it reaches the parsers behind them.
"""

import math
import tomllib
from collections import defaultdict
from contextlib import suppress
from functools import reduce
from operator import xor
from pathlib import Path
from random import Random

import pytest
import serial

import drivers
from drivers import DRIVERS, MAPS_FOLDER, InstrumentError, Line, Reading
from simulators import SIMULATORS, World, WorldSettings
from tests.drivers.conversations import rtu
from tests.drivers.scripted import JumpingClock
from tests.fuzzing import SCALE, mutated

PROFILES = Path(__file__).parents[2] / "examples" / "profiles"
METER = {"qmax": "2000 m3/h", "diameter": "100 mm", "pulse_constant": "10000 1/m3"}
LOOP = {
    "positions": {
        "test": {"volume": "3 m3", "meter": METER},
        "small": {"volume": "1 m3", "valve": "run1", "meter": METER},
    },
    "provers": {"piston": {"volume": "0.25 m3", "position": "test", "launch": "launch", "run_up": "0.05 m3"}},
}
WEIGHING = {
    "positions": {"n1": {"valve": "n1", "nozzle": {"throat_diameter": "5 mm"}}},
    "tanks": {"tank": {"volume": "0.5 m3", "diverter": "divert", "drain": "drain", "tare": "150 kg"}},
}


def toml(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def mapped(name, **keys):
    return {"map": toml(MAPS_FOLDER / f"{name}.toml"), **keys}


# By case: the driver's keys, the simulator's, and the world's loop.
CASES = dict.fromkeys(DRIVERS, ({}, {}, None)) | {
    "ascii-profile": (
        {"map": toml(PROFILES / "scpi-controller.toml")},
        toml(PROFILES / "bench.toml")["instruments"]["controller"]["simulation"],
        None,
    ),
    "digiquartz": ({"measures": "absolute pressure"}, {}, None),
    "hart": ({"measures": "absolute pressure", "temperature_variable": 3}, {}, None),
    "julabo": ({"unit": "°C"}, {}, None),
    "keller-30": ({"zero": "vacuum"}, {}, None),
    "elster-ek2x0": ({"lock_code": "00000000"}, {}, None),
    "modbus-vcd": (mapped("elster-ek260", framing="rtu"), {}, None),
    "modbus-vcd ascii": (mapped("elster-ek260", framing="ascii"), {}, None),
    "modbus-vcd tcp": (mapped("macbat5", framing="tcp"), {}, None),
    "modbus-sensors": (
        mapped("example-loop-sensors"),
        {"channels": {"dp1": {"position": "small", "against": "test"}}},
        LOOP,
    ),
    "modbus-control": (mapped("example-loop-control"), {}, LOOP),
    "modbus-counter": (mapped("example-loop-counter"), {"inputs": {"1": "test"}}, LOOP),
    "modbus-chronometer": (
        mapped("example-chronometer"),
        {"primaries": ["piston"], "inputs": {"1": "test"}},
        LOOP,
    ),
    "labjack-t7": ({}, {"inputs": {"DIO18": "test"}}, LOOP),
    "keysight-53200": ({}, {"inputs": {"1": "test"}}, LOOP),
    "keysight-53200 total": ({"mode": "totalize"}, {"inputs": {"1": "test"}}, LOOP),
    "pendulum-cnt91": ({}, {"inputs": {"A": "test"}}, LOOP),
    "enron-chromatograph": ({"unit": "%"}, {}, LOOP),
    "mt-sics": ({}, {"tank": "tank"}, WEIGHING),
}


def steps(driver, inputs, launch):
    """All that the driver's roles offer, in an order that works."""
    wait = driver.clock.sleep
    yield driver.open
    if isinstance(driver, drivers.PulseCounter):
        yield from (lambda: driver.arm(inputs, 2), driver.start, lambda: wait(2), driver.poll, driver.finish)
    if isinstance(driver, drivers.Chronometer):
        yield from (driver.arm_gate, launch, lambda: wait(5), driver.switches, lambda: driver.gate(inputs))
    if isinstance(driver, drivers.Chromatograph):
        yield driver.analysis
    if isinstance(driver, drivers.PulseGenerator):
        yield from (
            lambda: driver.arm_burst(4, 2),
            driver.start_burst,
            driver.finish_burst,
            driver.switch_off,
        )
    for name, *arguments in (
        ("set_valve", "run1", True),
        ("set_pressure", 5e5),
        ("set_temperature", 290),
        ("set_flow", 0.1),
        ("keep_alive",),
    ):
        if hasattr(driver, name) and (
            name != "set_temperature" or not isinstance(driver, DRIVERS["ascii-profile"])
        ):
            yield lambda name=name, arguments=arguments: getattr(driver, name)(*arguments)
    if isinstance(driver, drivers.Sensor):
        yield lambda: driver.read(list(driver.channels)[:15])
    yield from (getattr(driver, name) for name in ("stop_flow", "vent") if hasattr(driver, name))
    if isinstance(driver, drivers.Bath) and not isinstance(driver, DRIVERS["ascii-profile"]):
        yield driver.switch_off


class Wire:
    """A link on which silence costs no time."""

    def __init__(self, answer):
        self.answer, self.incoming = answer, b""

    def write(self, data, timeout):
        self.incoming += self.answer(data)

    def read(self, timeout, *, text):
        data, self.incoming = self.incoming, b""
        return data

    def discard_input(self):
        self.incoming = b""

    def set_format(self, port_format):
        pass

    def close(self):
        pass


def resealed(reply, random):
    """The reply, damaged under whichever checksum it has."""
    if len(reply) > 4 and rtu(reply[:-2].hex()) == reply:
        body = mutated(reply[:-2], random)
        return rtu((body if random.random() < 0.3 else body[: len(reply) - 2] + reply[len(body) : -2]).hex())
    if reply[:1] in b"\x01\x02" and reply[-2:-1] == b"\x03":
        body = mutated(reply[1:-2], random) + b"\x03"
        return reply[:1] + body + bytes([reduce(xor, body) & 0x7F])
    if reply.startswith(b"\xff\xff") and not reduce(xor, frame := reply.lstrip(b"\xff")):
        head = 7 if frame[0] & 0x80 else 3
        data = mutated(frame[head + 1 : -1], random)[:255]
        body = frame[:head] + bytes([len(data)]) + data
        return b"\xff" * 5 + body + bytes([reduce(xor, body)])
    with suppress(ValueError):
        if reply.startswith(b":") and not sum(frame := bytes.fromhex(reply[1:].decode())) % 256:
            body = mutated(frame[:-1], random)
            return b":" + (body + bytes([-sum(body) % 256])).hex().upper().encode() + b"\r\n"
    body = reply.rstrip(b"\r\n>")
    return mutated(body, random) + reply[len(body) :]


@pytest.mark.parametrize("case", CASES)
def test_damaged_replies_give_finite_readings_or_instrument_errors(case, monkeypatch):
    name, (keys, simulation, loop) = case.split()[0], CASES[case]
    settings = DRIVERS[name].Settings.model_validate({"quiet_time": "0 s"} | keys)
    inputs = list(simulation.get("inputs", ()))
    monkeypatch.delattr(serial, "Serial")

    def converse(answer, clock, launch=lambda: None):
        monkeypatch.setattr("drivers.transport.links.SerialLink", lambda *_: Wire(answer))
        driver, errors = DRIVERS[name](Line("COM4"), settings, clock), []
        for step in steps(driver, inputs, launch):
            try:
                found = step()
            except InstrumentError as error:
                errors.append(error)
                continue
            for each in found if isinstance(found, list) else ():
                if isinstance(each, Reading):
                    assert math.isfinite(each.value), each
                    assert 0 <= each.resolution < math.inf, each
        driver.close()
        return errors

    clock = JumpingClock()
    world = World(WorldSettings.model_validate({"loop": loop} if loop else {}), clock)
    if loop is LOOP:
        world.loop.set_valve("run1", True)
        world.loop.set_flow(0.1)
        clock.sleep(300)
    model, received, recorded = SIMULATORS[name], bytearray(), defaultdict(list)
    simulator = model(
        name, world, model.Settings.model_validate(simulation), settings.model_dump(mode="json")
    )

    def simulate(request):
        received.extend(request)
        data = b""
        while (whole := simulator.take_request(received)) is not None:
            reply = simulator.exchange(whole)
            clock.sleep(max(reply.due - world.elapsed, 0))
            while reply.resume:
                clock.sleep(0.1)
                reply = reply.resume()
            data += reply.data
        recorded[request].append(data)
        return data

    began = clock.now()
    assert converse(simulate, clock, lambda: world.loop.set_valve("launch", True)) == []
    answered = [request for request, replies in recorded.items() if any(replies)]
    refused = 0
    for seed in range(30 * SCALE):
        random, asked = Random(f"{case} {seed}"), defaultdict(int)
        target = answered[seed % len(answered)]
        first = random.randrange(len(recorded[target])) if random.random() < 0.5 else 0
        reply = next(filter(None, recorded[target][first:] + recorded[target]))
        damaged = (resealed if random.random() < 0.8 else mutated)(reply, random)

        def replay(request, asked=asked, target=target, first=first, damaged=damaged):
            replies, turn = recorded.get(request, [b""]), asked[request]
            asked[request] += 1
            return damaged if request == target and turn >= first else replies[min(turn, len(replies) - 1)]

        clock = JumpingClock()
        clock.sleep(began)
        try:
            refused += bool(converse(replay, clock))
        except Exception as error:
            error.add_note(f"seed {seed}: {target!r} was answered by {damaged[:200]!r}")
            raise
    assert refused
