"""The Modbus drivers against a pymodbus server, which shares no register code with us."""

import asyncio
import threading
import time

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers import Identity, InstrumentError
from tests.drivers.conversations import example_map
from tests.drivers.test_modbus import EK260

FRAMERS = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU, "ascii": FramerType.ASCII}


def floats(address, *values):
    return SimData(address, values=list(values), datatype=DataType.FLOAT32)


def words(address, *values):
    return SimData(address, values=list(values), datatype=DataType.REGISTERS)


@pytest.fixture(params=FRAMERS)
def served(request, connect):
    """Builds a driver that leads to a server with these registers."""
    loop, servers = asyncio.new_event_loop(), []
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start(device):
        server = ModbusTcpServer(device, address=("127.0.0.1", 0), framer=FRAMERS[request.param])
        await server.serve_forever(background=True)
        servers.append(server)
        return server.transport.sockets[0].getsockname()[1]

    def served(name, data, action=None, **settings):
        device = SimDevice(settings.get("address", 1), simdata=data, action=action)
        port = asyncio.run_coroutine_threadsafe(start(device), loop).result(5)
        return connect(name, f"socket://127.0.0.1:{port}", framing=request.param, **settings)

    yield served
    for server in servers:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(5)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def test_converter(served):
    data = [floats(336, 1.00755, 18.9), words(503, 1, 2740, 6694), words(816, 0, 0x0100, 0x0001)]
    converter = served("modbus-vcd", data, map=EK260)
    assert converter.open() == Identity("Elster EK260", "1000001")
    *readings, unmapped = converter.read(["pressure", "temperature", "base_volume", "hydrogen"])
    assert [reading.value for reading in readings] == pytest.approx([100755, 292.05, 68276.6694], rel=1e-7)
    assert "exception 2" in unmapped.cause


def test_hmp(served):
    data = [words(0, 0x7AE1, 0x41F4), words(0x0203, 0, 0), words(0x1F00, 0xCFC7, 0xE666, 0xC2F6)]
    assert served("vaisala-hmp", data, address=240).read(["humidity"])[0].value == pytest.approx(0.3056)


def test_control_writes(served):
    data = [floats(304, 0.0), words(322, 0)]
    layout = example_map("control")
    layout["temperature"]["actual"] = layout["temperature"]["set_point"]
    # Function 4 lets the set-point be read as the actual value too.
    plc = served("modbus-control", data, map=layout | {"function": 4})
    plc.set_temperature(300.65)
    assert plc.read(["temperature"])[0].value == pytest.approx(300.65)


def test_counter(served, clock):
    async def advance(_function, _start, _address, _count, registers, _values):
        registers[1] = round(100 * clock.now())

    counters = {"1": {"count": {"register": 0, "type": "uint32"}}}
    layout = {"model": "Test", "first_register": 0, "counters": counters}
    counter = served("modbus-counter", [words(0, 0, 0)], advance, map=layout)
    counter.arm(["1"], 10)
    counter.start()
    clock.sleep(10)
    assert [reading.value for reading in counter.finish()] == [1000, 10]


def test_a_late_reply_is_not_the_next_answer(served):
    delays = [0.3]

    async def dawdle(*_):
        time.sleep(delays.pop() if delays else 0)

    waits = {"timeout": "0.2 s", "quiet_time": "0.2 s"}
    sensors = served("modbus-sensors", [floats(200, 1.0, 2.0)], dawdle, map=example_map("sensors"), **waits)
    with pytest.raises(InstrumentError, match="No reply"):
        sensors.read(["dp1"])
    assert sensors.read(["dp2"])[0].value == 200
