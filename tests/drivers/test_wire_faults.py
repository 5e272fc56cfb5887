"""Drivers against simulators that misbehave, judged by the world's true values."""

from contextlib import ExitStack, suppress

import pytest

from drivers import DRIVERS, InstrumentError, Line, Reading
from simulators import SIMULATORS, Fault, FaultInjector, Server, World, WorldSettings, applicable

# The settings, each channel's truth, and the tolerance as a share of it.
SENSORS = {
    "druck-pace": ({}, {"pressure": lambda world: world.pressure, "barometer": lambda world: 101325}, 1e-3),
    "keller-30": (
        {"zero": "vacuum"},
        {"pressure": lambda world: world.pressure, "temperature": lambda world: world.ambient_temperature},
        1e-3,
    ),
    # IEC 60751 is linear to 0.1 % over these temperatures.
    "keysight-34970a": (
        {"nplc": 0.02},
        {"101": lambda world: 100 + 0.39 * (world.temperature - 273.15)},
        2e-3,
    ),
    "huber": ({}, {"temperature": lambda world: world.temperature}, 2e-4),
    "vaisala-ptu300": ({}, {"pressure": lambda world: 101325}, 2e-4),
    "elster-ek2x0": (
        {"wake_up": False},
        {"pressure": lambda world: world.pressure, "temperature": lambda world: world.temperature},
        1e-2,
    ),
}
CHECKSUMMED = ("keller-30", "elster-ek2x0")
# Only the layer above can judge these: by the identity, and by a change of set-point.
NOT_FOR_A_DRIVER = ("swap", "frozen")


@pytest.fixture
def world(clock):
    return World(WorldSettings.model_validate({"hand_pump_scatter": "0 %"}), clock)


@pytest.fixture
def attach(world, clock):
    with ExitStack() as cleanup:

        def attach(name, **keys):
            settings = DRIVERS[name].Settings.model_validate({"timeout": "40 ms", "quiet_time": "0 s"} | keys)
            model, faults = SIMULATORS[name], FaultInjector()
            simulator = model(name, world, model.Settings(), settings.model_dump(mode="json"))
            server = cleanup.enter_context(Server(simulator, faults=faults))
            line = Line(f"socket://127.0.0.1:{server.port}")
            cleanup.callback(line.close)
            driver = DRIVERS[name](line, settings, clock)
            patiently(driver.open)
            return driver, simulator, faults

        yield attach


def patiently(action):
    """A busy computer can miss the short time-out."""
    for _ in range(20):
        with suppress(InstrumentError):
            return action()
    return action()


@pytest.mark.parametrize("name", SENSORS)
def test_no_fault_gives_a_wrong_value_and_reopening_recovers(world, clock, attach, name):
    keys, truths, tolerance = SENSORS[name]
    sensor, simulator, faults = attach(name, **keys)
    unjudged = NOT_FOR_A_DRIVER if name in CHECKSUMMED else (*NOT_FOR_A_DRIVER, "corrupt")
    kinds = [kind for kind in applicable(simulator) if kind not in unjudged]
    steps = iter(range(1000))

    def read():
        # The bench moves each time, so that a late value is a wrong one.
        step = next(steps) % 7
        world.pump_to(3e5 + step * 1e5)
        world.set_bath(280 + 4 * step)
        clock.sleep(3 * 3600)
        results = sensor.read(list(truths))
        for result in results:
            if isinstance(result, Reading):
                assert result.value == pytest.approx(truths[result.channel](world), rel=tolerance)
        return results

    def recover():
        sensor.close()
        sensor.open()
        return read()

    for kind in kinds:
        patiently(read)
        timing = {"late": {"delay": "60 ms"}, "split": {"delay": "2 ms"}}.get(kind, {})
        # The converter signs on again after each long wait, so its fault waits for the value's request.
        aim = {"containing": "7:310"} if name == "elster-ek2x0" else {}
        faults.add(Fault.model_validate({"kind": kind} | timing | aim))
        for _ in range(2):
            with suppress(InstrumentError):
                read()
        assert all(isinstance(result, Reading) for result in patiently(recover))
    assert [each.kind for each in faults.injected] == kinds


@pytest.mark.parametrize(
    ("name", "start", "value"), [("druck-pace", "set_pressure", 5e5), ("huber", "set_temperature", 300)]
)
def test_a_restart_is_noticed_also_after_reopening(attach, name, start, value):
    actuator, simulator, _ = attach(name, timeout="2 s")
    getattr(actuator, start)(value)
    actuator.keep_alive()
    simulator.restart()
    actuator.close()
    actuator.open()
    with pytest.raises(InstrumentError, match="stopped controlling"):
        actuator.keep_alive()


def test_the_watchdog_stops_an_abandoned_bath_which_can_then_be_used_again(world, clock, attach):
    bath, _, _ = attach("huber", timeout="2 s")
    bath.set_temperature(330)
    for _ in range(10):
        clock.sleep(bath.keep_alive_interval)
        bath.keep_alive()
    assert not world.is_safe
    clock.sleep(121)
    assert world.is_safe
    successor = DRIVERS["huber"](bath.line, bath.settings, clock)
    successor.set_temperature(330)
    assert not world.is_safe


def test_a_late_rtu_reply_is_not_taken_for_another_register(attach):
    keller, _, faults = attach("keller-30", zero="vacuum", timeout="0.1 s")
    read = keller._client.read_registers
    serial = read(0x0202, 2)
    for request, delay in ((1, "150 ms"), (2, "20 ms")):
        faults.add(Fault.model_validate({"kind": "late", "delay": delay, "at_request": request}))
    for register in (2, 0x0202):
        with pytest.raises(InstrumentError, match=r"No reply|earlier request"):
            read(register, 2)
    assert patiently(lambda: read(0x0202, 2)) == serial
