from contextlib import ExitStack

import pytest

from simulators import SIMULATORS, Server, World, WorldSettings


class JumpingClock:
    def __init__(self, start=1_750_000_000.0):
        self.time = start

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds


class Bench:
    """A world, its clock, and simulators that are spoken to without a socket."""

    def __init__(self, start=1_750_000_000.0, **settings):
        self.clock = JumpingClock(start)
        self.world = World(WorldSettings.model_validate(settings), self.clock)

    def add(self, driver, wiring=None, name=None, **settings):
        cls = SIMULATORS[driver]
        return cls(name or driver, self.world, cls.Settings.model_validate(settings), wiring or {})

    def settle_at(self, pressure, temperature):
        self.world.pump_to(pressure)
        self.world.set_bath(temperature)
        self.clock.sleep(3 * 3600)

    @staticmethod
    def send(simulator, data):
        received, replies = bytearray(data), b""
        while (request := simulator.take_request(received)) is not None:
            replies += simulator.exchange(request).data
        return replies

    def ask(self, simulator, *lines, end="\n"):
        return self.send(simulator, "".join(line + end for line in lines).encode()).decode().rstrip("\r\n")


@pytest.fixture(scope="session")
def make_bench():
    return Bench


@pytest.fixture
def bench():
    """Without fluctuation or a shaky hand, so that true values are round."""
    return Bench(pressure_fluctuation="0 Pa", bath_fluctuation="0 K", hand_pump_scatter="0 %")


@pytest.fixture
def serve():
    with ExitStack() as servers:
        yield lambda simulator: servers.enter_context(Server(simulator)).port


@pytest.fixture(scope="session")
def make_loop():
    """Two runs and a bypass, then a meter "test" 2 m3 downstream. Nothing fluctuates unless `calm` is off."""
    still = {
        "flow_fluctuation": "0 %",
        "pressure_fluctuation": "0 Pa",
        "pressure_drift": "0 Pa",
        "temperature_fluctuation": "0 K",
        "temperature_drift": "0 K",
    }

    def make_loop(meter=None, *, calm=True, seed=0, flow=360, **settings):
        def built(qmax):
            sizes = {"qmax": f"{qmax} m3/h", "diameter": "100 mm", "pulse_constant": "10000 1/m3"}
            return sizes | ({"scatter": "0 %"} if calm else {})

        tested = built(2000) | {"lf_pulse_constant": "1 1/m3"} | (meter or {})
        positions = {
            "test": {"volume": "3 m3", "meter": tested},
            "small": {"volume": "1 m3", "valve": "run1", "meter": built(400)},
            "large": {"volume": "1 m3", "valve": "run2", "meter": built(1600)},
        }
        loop = {"positions": positions, "bypass": "bypass", **(still if calm else {}), **settings}
        bench = Bench(seed=seed, loop=loop)
        bench.loop = bench.world.loop
        if flow:
            bench.loop.set_pressure(50e5)
            bench.clock.sleep(500)
            bench.loop.set_valve("run1", True)
            bench.loop.set_flow(flow / 3600)
            bench.clock.sleep(150)
        return bench

    return make_loop
