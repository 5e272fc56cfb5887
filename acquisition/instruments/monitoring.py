"""A look at everything that a bench can read, for commissioning. Nothing moves and nothing is stored."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from acquisition.bench.bench import Bench
from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.sampler import Sampler
from acquisition.instruments.scans import OPERATOR, Address, MissingReadingError, Scan
from acquisition.instruments.station import Station
from analysis.results import Result
from analysis.units import GAUGE_PA, Kind, format_quantity
from drivers import InstrumentError, NoReading, Reading


class LiveValue(Result):
    """`value` is in the SI `unit`. Where the channel has a `sensor`, its certificate is applied."""

    instrument: str
    channel: str
    sensor: str | None = None
    value: float | None = None
    unit: str | None = None
    shown: str = ""
    raw: str = ""
    fault: str | None = None


def _addresses(station: Station) -> Iterator[Address]:
    """The channels that have sensors; of an instrument without any, all but bare resistances."""
    bench = station.bench
    for name in bench.file.instruments:
        own = [each.channel for each in bench.file.sensors.values() if each.instrument == name != OPERATOR]
        others = [channel for channel, kind in bench.channels(name).items() if kind is not Kind.RESISTANCE]
        yield from (Address(name, channel) for channel in own or others if channel)


def _live(
    address: Address, result: Reading | NoReading, kind: Kind, sensor: CertifiedSensor | None
) -> LiveValue:
    found = partial(LiveValue, **address._asdict(), sensor=sensor.name if sensor else None, raw=result.raw)
    if isinstance(result, NoReading):
        return found(fault=result.cause)
    try:
        value = sensor.value(result) if sensor else result.value
    except MissingReadingError as error:
        return found(fault=str(error))
    gauge = result.unit == GAUGE_PA
    shown = format_quantity(value, kind, 8) + ("g" if gauge else "")
    return found(value=value, unit=GAUGE_PA if gauge else kind.si, shown=shown)


def _frequency(name: str, wired: str, results: Sequence[Reading | NoReading]) -> LiveValue:
    counts = Scan(0.0, {Address(name, result.channel): result for result in results})
    try:
        pulses, time = (counts[Address(name, f"{wired}.{part}")].value for part in ("pulses", "time"))
        rate = pulses / time
        return LiveValue(instrument=name, channel=wired, value=rate, unit="Hz", shown=f"{rate:.6g} Hz")
    except (MissingReadingError, ZeroDivisionError) as error:
        return LiveValue(instrument=name, channel=wired, fault=str(error))


def live_values(bench: Bench, results: Mapping[Address, Reading | NoReading]) -> Iterator[LiveValue]:
    """What sensors, instruments' own channels and counters' inputs gave. The rest is ignored."""
    sensors = {each.address: each for each in map(bench.file.sensor, bench.file.sensors)}
    for address, result in results.items():
        name, channel = address
        wired, _, part = channel.rpartition(".")
        if sensor := sensors.get(address):
            yield _live(address, result, sensor.entry.kind, sensor)
        elif part == "pulses" and (time := results.get(Address(name, f"{wired}.time"))):
            yield _frequency(name, wired, [result, time])
        elif not address.typed and (kind := bench.channels(name).get(channel)):
            yield _live(address, result, kind, None)


def _count(station: Station, seconds: float) -> Iterator[LiveValue]:
    """The pulse rates of the loop's wired inputs. Without any, this only waits."""
    inputs: dict[str, list[str]] = {}
    for position in station.bench.file.loop.positions.values() if station.bench.file.loop else ():
        for wire in filter(None, (position.pulses, position.second_pulses, position.lf_pulses)):
            inputs.setdefault(wire.partition(":")[0], []).append(wire.partition(":")[2])
    for method in ("arm", "start", "finish"):
        if method == "finish":
            station.clock.sleep(seconds)
        for name, wired in list(inputs.items()):
            try:
                results = getattr(station.add(name), method)(*((wired, seconds) if method == "arm" else ()))
            except InstrumentError as error:
                for each in inputs.pop(name):
                    yield LiveValue(instrument=name, channel=each, fault=str(error))
            else:
                yield from (_frequency(name, each, results) for each in wired if results)


def look(station: Station, sampler: Sampler, seconds: float) -> list[LiveValue]:
    """Read every channel once, then count pulses for `seconds`."""
    addresses = list(_addresses(station))
    for address in addresses:
        station.add(address.instrument)
    scan = sampler.scan(addresses, lambda taken: None)
    return [*live_values(station.bench, scan.results), *_count(station, seconds)]
