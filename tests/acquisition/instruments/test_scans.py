"""The quick way from the instruments to the disk."""

import math
import random
import struct
import threading
from types import SimpleNamespace

import pytest

from acquisition import Store, StoreError
from acquisition.clock import JumpingClock
from acquisition.instruments.sampler import Sampler
from acquisition.instruments.scans import Address
from acquisition.store import schema
from acquisition.store.integrity.chain import Head, sealed
from acquisition.store.integrity.verification import verify
from acquisition.store.runs.scan_rows import sealed_scan
from drivers import NoReading, Reading

TEXTS = ["", "p", 'a"b\\c', "Żółć 😀", "a\0b", "\ud800", "\x7f\n\t"]
NUMBERS = [0, 0.0, -0.0, 3, 1e22, 1e16, 5e-324, math.inf, -math.inf, math.nan]


def test_a_scan_is_sealed_as_any_other_rows_are():
    draw = random.Random(1)

    def number():
        return draw.choice([*NUMBERS, *struct.unpack("5d", draw.randbytes(40))])

    for _ in range(300):
        phase, name, channel, raw, other = draw.choices(TEXTS, k=5)
        time, value, resolution = number(), number(), draw.choice([number(), None])
        shared = {"time": time, "attempt": 2, "phase": phase, "scan": 7, "instrument": name}
        shared |= {"channel": channel, "raw": raw}
        good = {"value": value, "unit": other, "resolution": resolution, "fault": None}
        bad = dict.fromkeys(good) | {"fault": other}
        wanted, _ = sealed(schema.readings, 3, Head(5, "ab"), [shared | good, shared | bad])
        results = Reading(channel, value, other, raw, resolution), NoReading(channel, other, raw)
        rows = sealed_scan(3, Head(5, "ab"), 2, phase, 7, [(time, name, each) for each in results])
        assert repr(rows) == repr([tuple(row[c.name] for c in schema.readings.c) for row in wanted])


def test_a_scan_that_fails_half_way_leaves_nothing_and_the_chain_goes_on(tmp_path):
    reading = Reading("p", 1.0, "Pa", "1", 0.1)
    with Store(tmp_path / "a.db") as store, store.start_run("vcd", "", {}, simulated=True, time=0) as log:
        with pytest.raises(StoreError, match="NOT NULL"):
            log.add_readings(1, "sample", 1, [(1.0, "a", reading), (math.nan, "a", reading)])
        log.add_readings(1, "sample", 2, [(2.0, "a", reading)])
        log.end(3.0, "finished")
        assert [row.time for row in store.readings("last")] == [2.0]
        assert not verify(store).changes


def test_lines_are_read_side_by_side_and_no_wait_moves_a_jumping_clock():
    clock, together, threads = JumpingClock(), threading.Barrier(3, timeout=10), {}
    lines = {"a1": "a", "b1": "b", "a2": "a", "c1": "c", "b2": "b"}

    def instrument(name):
        def read(channels):
            threads[name] = threading.get_ident()
            clock.sleep(5)
            if name.endswith("1"):
                together.wait()
            return [Reading(channel, 1.0, "Pa", name, 0.1) for channel in channels]

        return SimpleNamespace(read=read)

    station = SimpleNamespace(clock=clock, connections=lines, instruments={n: instrument(n) for n in lines})
    addresses, began, commits = [Address(name, c) for name in lines for c in "pt"], clock.now(), []
    with Sampler(station) as sampler:
        scan = sampler.scan(addresses, commits.append)
    assert [[(each.instrument, each.result.channel) for each in batch] for batch in commits] == [addresses]
    assert [scan[address].raw for address in addresses] == [address.instrument for address in addresses]
    assert (threads["a1"], threads["b1"]) == (threads["a2"], threads["b2"])
    assert clock.now() == began
    clock.sleep(5)
    assert clock.now() == began + 5
