"""Waiting until the bench has reached its set-points and stopped moving."""

from collections.abc import Iterable, Mapping, Sequence

from acquisition.bench.references import Reference
from acquisition.clock import spoken_duration
from acquisition.instruments.sampler import Expect
from acquisition.instruments.scans import Address, Scan
from acquisition.instruments.settling import Trend
from acquisition.store.records import SETTLING
from analysis.notices import notice
from analysis.units import GAUGE_PA, Kind, format_quantity
from drivers.waiting import WEATHER
from procedures.running.errors import RunFaultError
from procedures.running.run import Run, gauge_zero
from procedures.settling.held_reference import WITNESSES, HeldReference, PressureSettling, TemperatureSettling

_FAILED_SCANS = 2
# One settling window is too short to tell a noisy sensor from a quiet one.
_SCANS_TO_LEARN_NOISE = 30
# While a temperature is still far off, there is nothing to learn from reading it more often.
_BATH_POLL_S = 20.0


class Steadying:
    """Follows held references, and items under test that trail them, through every scan of a run."""

    def __init__(
        self,
        run: Run,
        held: Sequence[HeldReference],
        items: Mapping[str, Mapping[Address, Trend]],
        interval: float,
        *,
        witnessed: bool = False,
    ) -> None:
        """`witnessed` says that the pressure controller and the bath sense just what the references do."""
        self._run = run
        self._held = held
        for each in held:
            run.hold(each.label, each.band)
        self._items = items
        self._interval = interval
        self.automatic = [each for each in held if not each.reference.typed]
        self._witnesses: dict[Kind, Address] = {}
        for kind, (role, channel) in WITNESSES.items() if witnessed else ():
            name = run.station.roles.get(role, "")
            if name in run.station.instruments and channel in run.station.bench.channels(name):
                self._witnesses[kind] = Address(name, channel)
        self._changed_at: dict[Address, float] = {}

    def _witness(self, held: HeldReference) -> Address | None:
        """A noisy reference needs none, and none can vouch for itself."""
        witness = self._witnesses.get(held.reference.kind)
        own = witness and witness.instrument == held.reference.sensor.address.instrument
        return None if own or held.detector.noisy else witness

    def observe(self, scan: Scan) -> None:
        """Follow the references through a scan, also one taken elsewhere. A frozen one pauses the run."""
        for each in self.automatic:
            sensor, still = each.reference.sensor, each.detector
            if not all(scan.has(address) for address in each.reference.addresses if not address.typed):
                continue
            each.take(scan.time, self._run.value(each.reference, scan), scan[sensor.address])
            if still.has_moved and not still.repeats:
                if sensor.address not in self._changed_at:
                    self._run.note("reference_moved", sensor.address._asdict())
                self._changed_at[sensor.address] = self._run.clock.now()
            if (witness := self._witness(each)) and scan.has(witness):
                each.compare(scan[witness].value, scan[witness].resolution)
        if frozen := [each for each in self.automatic if each.freeze]:
            raise RunFaultError(notice("run.frozen", cause=" ".join(map(self._report_freeze, frozen))))

    def _note_freeze(self, held: HeldReference) -> None:
        address = held.reference.sensor.address
        data = {"raw": held.detector.raw, "since": self._changed_at.get(address)}
        self._run.note("reference_frozen", address._asdict() | data)

    def _report_freeze(self, held: HeldReference) -> str:
        self._note_freeze(held)
        sensor, lasted = held.reference.sensor, spoken_duration(held.detector.seconds)
        return (
            f"{sensor.name} has not changed from {format_quantity(held.latest, held.reference.kind)} in "
            f"{lasted}, {held.freeze}, so {sensor.address.instrument} may be frozen."
        )

    def confirm_alive(self) -> None:
        """Call after a step's last reading, so that it cannot finish on a reference that has just frozen."""
        doubted = self.automatic
        while doubted := [each for each in doubted if each.in_doubt]:
            self._run.show(f"Checking that the {doubted[0].label} reference is not frozen")
            self._run.wait(self._interval)
            self.scan(SETTLING)

    def scan(self, phase: str, addresses: Iterable[Address] = (), expect: Expect | None = None) -> Scan:
        """Read `addresses` and the automatic references. A reference that fails or freezes stops the run."""
        own = [
            address for each in self.automatic for address in each.reference.addresses if not address.typed
        ]
        addresses = list(addresses)
        # A witness that is read after a person has typed would not be of the same moment.
        typed = any(address.typed for address in addresses)
        witnesses = [] if typed else filter(None, map(self._witness, self.automatic))
        scan = self._run.scan(phase, [*addresses, *own, *witnesses], expect)
        for each in self.automatic:
            self._run.value(each.reference, scan)  # raises if it is missing
        self.observe(scan)
        for trends in self._items.values():
            for address, trend in trends.items():
                if scan.has(address):
                    trend.add(scan.time, scan[address].value, scan[address].resolution)
        return scan

    def keep_watch(self, seconds: float, activity: str, phase: str = SETTLING) -> None:
        """Let time pass without leaving the safety limits unwatched."""
        end = self._run.clock.now() + seconds
        while (left := end - self._run.clock.now()) > 1e-6:
            self._run.show(activity)
            self._run.wait(min(left, self._interval))
            if left > self._interval:
                self.scan(phase)

    def settle(self, wanted: Sequence[HeldReference], item_timeout: float) -> dict[str, str]:
        """Wait until the references, and then the items, are steady.

        A reference that is not steady in time stops the run. An item is given up on after `item_timeout`,
        or when it does not answer; those given up on are returned with the reason.
        """
        run = self._run
        wanted = [each for each in wanted if not each.reference.typed]
        steady_since, last_steady = None, run.clock.now()
        failures = dict.fromkeys(self._items, 0)
        given_up: dict[str, str] = {}
        while True:
            # Devices answer slowly, so they are left alone while the bench is still far off.
            polled = [name for name in self._items if name not in given_up and all(e.near for e in wanted)]
            scan = self.scan(SETTLING, [address for name in polled for address in self._items[name]])
            for name in polled:
                failures[name] = 0 if any(map(scan.has, self._items[name])) else failures[name] + 1
                if failures[name] >= _FAILED_SCANS:
                    given_up[name] = "it did not answer"

            unrest = [why for each in wanted if (why := each.unrest())]
            # Time spent on a slow item is not held against a reference that was steady meanwhile.
            waited = scan.time - last_steady
            if late := next((each for each in wanted if each.unrest() and waited > each.patience), None):
                if late.frozen and late.left_behind is not False:
                    self._note_freeze(late)
                why = f"{'; '.join(unrest)}. {self._offset(late) or late.likely_cause(run.station.roles)}"
                raise RunFaultError(notice("run.unsettled", duration=spoken_duration(waited), cause=why))
            if not unrest:
                steady_since, last_steady = steady_since or scan.time, scan.time
                restless = self._restless_items(given_up, scan)
                if not restless or scan.time - steady_since >= item_timeout:
                    return given_up | restless
                unrest = [f"{name}: {why}" for name, why in restless.items()]
            run.show(f"Settling: {unrest[0]}")
            slow = any(not each.near and each.reference.kind is Kind.TEMPERATURE for each in wanted)
            run.wait(max(self._interval, _BATH_POLL_S) if slow else self._interval)

    def _offset(self, held: HeldReference) -> str | None:
        """The cause, where the reference is steady elsewhere because its controller sees things otherwise."""
        run, kind, sensor = self._run, held.reference.kind, held.reference.sensor
        if held.near or held.frozen or held.trend.unrest():
            return None
        ambient = self._ambient_in_doubt() if kind is Kind.PRESSURE else None
        if ambient and run.assumed_ambient and abs(held.latest - held.set_point) < WEATHER:
            return ambient
        witness = self._witnesses.get(kind)
        if witness is None or not (scan := run.scan(SETTLING, [witness])).has(witness):
            return None
        shown = scan[witness].value
        if scan[witness].unit == GAUGE_PA:
            shown += run.assumed_ambient or run.operator.ambient_pressure
        if abs(shown - held.set_point) > held.tolerance.at(held.set_point) / 2:
            return None
        return (
            f"{witness.instrument} itself reads {format_quantity(shown, kind, 5)}, so it and {sensor.name} "
            f"disagree. {ambient + ' Also check' if ambient else 'Check'} both for an offset, and that both "
            "are connected to the same place."
        )

    def _ambient_in_doubt(self) -> str | None:
        """What a gauge set-point rests on. None for an absolute one."""
        run, roles = self._run, self._run.station.roles
        if gauge_zero(run.station.bench, roles) is None:
            return None
        name = roles["pressure_controller"]
        ambient = format_quantity(run.assumed_ambient or run.operator.ambient_pressure, Kind.PRESSURE)
        if not run.assumed_ambient:
            return f"{name} takes a gauge set-point, so check {roles['barometer']}, which gave {ambient}."
        return (
            f"{name} takes a gauge set-point and no barometer gave a usable value, so an ambient pressure of "
            f"{ambient} was assumed. Correct instruments.{name}.ambient_pressure, or use a barometer."
        )

    def _restless_items(self, given_up: Mapping[str, str], scan: Scan) -> dict[str, str]:
        restless = {}
        for name, trends in self._items.items():
            answered = [address for address in trends if scan.has(address)] or trends
            for address in answered:
                if name not in given_up and (why := trends[address].unrest()):
                    restless[name] = f"its {address.channel.replace('_', ' ')} {why}"
        return restless

    def restart_items(self, channel: str, change: float) -> None:
        """Start the items' trends of one channel anew, as its set-point moves by `change`."""
        for trends in self._items.values():
            for address, trend in trends.items():
                if address.channel == channel:
                    trend.restart(change)


def reach(
    run: Run,
    reference: Reference,
    set_point: float,
    rules: PressureSettling | TemperatureSettling | None = None,
    interval: float = 5.0,
) -> Steadying:
    """Set a pressure or the bath's temperature, and wait until `reference` is steady there.

    Read and wait through what is returned, so that the safety limits and the reference stay watched.
    """
    kind = reference.kind
    if kind not in WITNESSES:
        raise ValueError(f"Only a pressure or a temperature can be reached, not a {kind.label}.")
    is_pressure = kind is Kind.PRESSURE
    held = HeldReference(reference, rules or (PressureSettling() if is_pressure else TemperatureSettling()))
    steadying = Steadying(run, [held], {}, interval, witnessed=True)
    if not reference.typed:
        steadying.scan(SETTLING, reference.addresses)  # where it starts from, and a typed barometer
    (run.set_pressure if is_pressure else run.set_temperature)(set_point)
    held.aim_at(set_point)
    if reference.typed:
        wanted = format_quantity(set_point, kind)
        run.operator.confirm(
            f"Wait until the {kind.label} is steady at {wanted}.",
            "await_pressure" if is_pressure else "await_temperature",
        )
    else:
        steadying.settle([held], 0.0)
        for _ in range(_SCANS_TO_LEARN_NOISE):
            if held.detector.noisy:
                break
            run.wait(interval)
            steadying.settle([held], 0.0)
    return steadying
