"""The test instruction for volume conversion devices (EN 12405-1, as Cimerman describes it)."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import count

from acquisition.bench.references import Reference
from acquisition.instruments.scans import OPERATOR, Address, Scan
from acquisition.store.records import SETTLING
from analysis.notices import notice
from analysis.units import Kind
from analysis.vcd.volume import FEWEST_PULSES, pulses_needed
from drivers import NoReading, PulseGenerator
from procedures.running.errors import RunFaultError
from procedures.running.run import Run
from procedures.vcd.constants import constants_of, constants_to_judge
from procedures.vcd.device import CYCLE, FACTOR, VOLUMES, Device
from procedures.vcd.events import PulsesSent
from procedures.vcd.plan import SetPoint, VcdPlan
from procedures.vcd.rig import Rig
from procedures.vcd.typing_aids import TypingAids

INSPECTION_STEP = "inspection"
VOLUME_STEP = "volume check"
_TRIES = 3
Reader = Callable[[str, Sequence[Address]], Scan]


class Instruction:
    def __init__(
        self, run: Run, plan: VcdPlan, references: Mapping[Kind, Reference], ambient: Mapping[str, Reference]
    ) -> None:
        self.run = run
        self.plan = plan
        self.rig = Rig(run, plan, references, ambient)
        self.aids = TypingAids(run, plan, self.rig.held)

    def perform(self) -> None:
        run, plan = self.run, self.plan
        run.on_restart(self.rig.forget)
        run.step(INSPECTION_STEP, self.inspect)
        self.read_cycles()
        run.operator.confirm("Check the connections and stand clear. The test starts now.")
        for point in plan.set_points:
            run.step(point.step, self.measure, point)
            if point is plan.centre and plan.volume_check.enabled:
                run.step(VOLUME_STEP, self.check_volume, point)

    def inspect(self) -> None:
        """The checklist, then the constants: read from the device, or else from its display."""
        run = self.run
        for device in self.plan.devices:
            for question in self.plan.inspection:
                run.operator.agrees(f"{device.serial}: {question}", f"{device.serial}/{question}")
            channels = [each.channel for each in constants_of(device) if each.channel]
            scan = self._read_with_retries("constants", self._offered(device, channels), run.scan)
            read = [channel for channel in channels if scan.has(device.address(channel))]
            for constant in constants_to_judge(device, read):
                if constant.channel not in read:
                    key = f"{device.serial}/{constant.label}"
                    run.operator.agrees(f"{device.serial}: {constant.question}", key)

    def read_cycles(self) -> None:
        wanted = [address for device in self.plan.devices for address in self._offered(device, [CYCLE])]
        scan = self._read_with_retries("constants", wanted, self.run.scan)
        for device in self.plan.devices:
            if scan.has(device.address(CYCLE)):
                self.rig.cycles[device.serial] = scan[device.address(CYCLE)].value

    def measure(self, point: SetPoint) -> None:
        self.rig.establish(point)
        devices = [device for device in self.plan.devices if point.concerns(device)]
        counted = [device for device in devices if not device.typed and not self._offered(device, [FACTOR])]
        answered = self.sample([device for device in devices if device not in counted])
        if counted:
            answered += self.send_pulses(point, counted)
        self._conclude(point.step, devices, answered)

    def _conclude(self, step: str, asked: Sequence[Device], answered: Sequence[Device]) -> None:
        """A step that raises here stays open, so a resumed run measures it again."""
        self.rig.steadying.confirm_alive()
        if answered or any(device.typed for device in self.plan.devices):  # typing "skip" is an answer
            return
        if not any(self._is_there(each) for each in self.plan.devices if each not in asked):
            raise RunFaultError(notice("vcd.no_device", step=step))

    def _is_there(self, device: Device) -> bool:
        """A device that sits this point out must not be held up by the silence of the others."""
        wanted = self._offered(device, [*device.judged_channels, *VOLUMES])
        return any(map(self.run.scan(SETTLING, wanted).has, wanted))

    def sample(self, devices: Sequence[Device]) -> list[Device]:
        """Until each device has its samples; a failed one is made up for. Returns those that have them."""
        rig, sampling = self.rig, self.plan.sampling
        needed = {device.serial: sampling.needed(typed=device.typed or rig.typed) for device in devices}
        failures = dict.fromkeys(needed, 0)
        asked = list(devices)
        for number in count(1):
            if not asked:
                break
            if number > 1:  # a device repeats itself within its measuring cycle
                rig.steadying.keep_watch(max(rig.cycle, sampling.interval), f"Sample {number}")
            addresses = [address for device in asked for address in self._sampled(device)]
            scan = rig.read("sample", addresses, self.aids.at_point)
            for device in list(asked):
                good = all(scan.has(device.address(channel)) for channel in device.judged_channels)
                needed[device.serial] -= good
                failures[device.serial] += not good
                if not good and (device.typed or failures[device.serial] >= _TRIES):
                    self._answered(device, device.judged_channels, scan)
                    asked.remove(device)
                elif not needed[device.serial]:
                    asked.remove(device)
        return [device for device in devices if not needed[device.serial]]

    def check_volume(self, point: SetPoint) -> None:
        self.rig.establish(point)
        self._conclude(VOLUME_STEP, self.plan.devices, self.send_pulses(point, self.plan.devices))

    def send_pulses(self, point: SetPoint, devices: Sequence[Device]) -> list[Device]:
        """A burst between two readings of the registers. Returns the devices that gave both."""
        run, rig, settings = self.run, self.rig, self.plan.volume_check
        generator: PulseGenerator = run.station.actuator("pulse_generator")
        if run.station.roles["pulse_generator"] != OPERATOR:
            generator.switch_off()  # a burst of a failed attempt may still be going
        first, devices = self._read_registers("sizing", devices, run.scan)
        if not devices:
            return []
        most = max(FEWEST_PULSES, int(settings.longest * settings.frequency))
        pulses = settings.pulses or min(most, max(self._pulses_for(d, point, first) for d in devices))

        # Switching the output on may cause a stray pulse, so the count starts only after that.
        generator.arm_burst(pulses, settings.frequency)
        rig.wait_out_cycles()
        read = partial(rig.read, expect=self.aids.after_pulses(first, 0))
        before, devices = self._read_registers("before", devices, read)
        run.note(PulsesSent.event, {"pulses": pulses, "frequency_hz": settings.frequency})
        generator.start_burst()
        rig.steadying.keep_watch(pulses / settings.frequency, f"Sending {pulses} pulses", "during")
        generator.finish_burst()
        rig.wait_out_cycles()
        read = partial(rig.read, expect=self.aids.after_pulses(before, pulses))
        return self._read_registers("after", devices, read)[1]

    def _read_with_retries(self, phase: str, addresses: Sequence[Address], read: Reader) -> Scan:
        """Values that stand still may be read again after a failure."""
        scan = read(phase, addresses)
        for _ in range(_TRIES - 1):
            if missing := [address for address in addresses if not address.typed and not scan.has(address)]:
                scan.results |= self.run.scan(phase, missing).results
        return scan

    def _read_registers(
        self, phase: str, devices: Sequence[Device], read: Reader
    ) -> tuple[Scan, list[Device]]:
        """Vm and Vb with the devices' own p and T, and the devices that gave both volumes."""
        wanted = [device.address(channel) for device in devices for channel in VOLUMES]
        wanted += [address for device in devices for address in self._offered(device, device.sensor_channels)]
        scan = self._read_with_retries(phase, wanted, read)
        return scan, [device for device in devices if self._answered(device, VOLUMES, scan)]

    def _offered(self, device: Device, channels: Sequence[str]) -> list[Address]:
        offered = {} if device.typed else self.run.station.bench.channels(device.instrument)
        return [device.address(channel) for channel in channels if channel in offered]

    def _sampled(self, device: Device) -> list[Address]:
        """A type 1 device's own p and T are kept for information, where that costs no typing."""
        judged = [device.address(channel) for channel in device.judged_channels]
        return judged + self._offered(device, device.sensor_channels)

    def _answered(self, device: Device, channels: Sequence[str], scan: Scan) -> bool:
        for channel in channels:
            if isinstance(result := scan.results[device.address(channel)], NoReading):
                name = channel.replace("_", " ")
                self.run.warn(notice("vcd.no_reading", item=device.serial, channel=name, cause=result.cause))
                return False
        return True

    @staticmethod
    def _pulses_for(device: Device, point: SetPoint, before: Scan) -> int:
        assert device.pulse_constant is not None
        factor = device.calculation.factor(point.pressure or 0.0, point.temperature)
        measured_step, base_step = (before[device.address(channel)].resolution for channel in VOLUMES)
        return pulses_needed(device.pulse_constant, factor, measured_step, base_step)
