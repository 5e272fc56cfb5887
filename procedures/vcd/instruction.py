"""The test instruction for volume conversion devices (EN 12405-1, as Cimerman describes it)."""

from collections.abc import Mapping, Sequence

from acquisition.references import Reference
from acquisition.sampler import Expect
from acquisition.scans import Address, Scan
from analysis.units import Kind
from analysis.vcd import pulses_needed
from analysis.vcd.volume import FEWEST_PULSES
from drivers import NoReading, PulseGenerator, Sensor
from procedures.run import Run, RunFaultError
from procedures.vcd.constants import constants_of
from procedures.vcd.device import CYCLE, VOLUMES, Device
from procedures.vcd.plan import SetPoint, VcdPlan
from procedures.vcd.rig import Rig
from procedures.vcd.typing_aids import TypingAids

INSPECTION_STEP = "inspection"
VOLUME_STEP = "volume check"
_POINTS_WITHOUT_ANY_DEVICE = 2


class Instruction:
    def __init__(
        self, run: Run, plan: VcdPlan, references: Mapping[Kind, Reference], ambient: Mapping[str, Reference]
    ) -> None:
        self.run = run
        self.plan = plan
        self.rig = Rig(run, plan, references, ambient)
        self.aids = TypingAids(run, plan, self.rig.held)
        self._silent_points = 0

    def perform(self) -> None:
        run, plan = self.run, self.plan
        run.step(INSPECTION_STEP, self.inspect)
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
            constants = constants_of(device)
            scan = run.scan(
                "constants", self._offered(device, [*(c.channel or "" for c in constants), CYCLE])
            )
            for constant in constants:
                if not scan.has(device.address(constant.channel or "")):
                    question = f"{device.serial}: Is its {constant.label} set to {constant.ordered}?"
                    run.operator.agrees(question, f"{device.serial}/{constant.label}")
            if scan.has(device.address(CYCLE)):
                self.rig.cycles[device.serial] = scan[device.address(CYCLE)].value

    def measure(self, point: SetPoint) -> None:
        rig, sampling = self.rig, self.plan.sampling
        rig.establish(point)
        devices = [device for device in self.plan.devices if point.concerns(device)]
        asked, count = len(devices), sampling.typed_samples if rig.typed else sampling.samples
        lost = 0
        for sample in range(count):
            devices = [device for device in devices if not device.typed or sample < sampling.typed_samples]
            if not devices:
                break
            if sample:  # a device repeats itself within its measuring cycle
                rig.steadying.keep_watch(max(rig.cycle, sampling.interval), f"Sample {sample + 1} of {count}")
            scan = rig.read("sample", [a for d in devices for a in self._sampled(d)], self.aids.at_point)
            answering = [device for device in devices if self._answered(device, device.judged_channels, scan)]
            lost += len(devices) - len(answering)
            devices = answering
        self._silent_points = self._silent_points + 1 if lost == len(self.plan.devices) == asked else 0
        if self._silent_points >= _POINTS_WITHOUT_ANY_DEVICE:
            raise RunFaultError("No device gave a reading at two points in a row. Check their connections.")

    def check_volume(self, point: SetPoint) -> None:
        run, rig, settings = self.run, self.rig, self.plan.volume_check
        generator: PulseGenerator = run.station.actuator("pulse_generator")
        rig.establish(point)
        first, devices = self._read_registers("sizing", self.plan.devices, None)
        if not devices:
            return
        most = max(FEWEST_PULSES, int(settings.longest * settings.frequency))
        pulses = settings.pulses or min(most, max(self._pulses_for(d, point, first) for d in devices))

        # Switching the output on may cause a stray pulse, so the count starts only after that.
        generator.arm_burst(pulses, settings.frequency)
        rig.wait_out_cycles()
        before, devices = self._read_registers("before", devices, self.aids.after_pulses(first, 0))
        run.note("burst", {"pulses": pulses, "frequency_hz": settings.frequency})
        generator.start_burst()
        rig.steadying.keep_watch(pulses / settings.frequency, f"Sending {pulses} pulses", "during")
        generator.finish_burst()
        rig.wait_out_cycles()
        self._read_registers("after", devices, self.aids.after_pulses(before, pulses))

    def _read_registers(
        self, phase: str, devices: Sequence[Device], expect: Expect | None
    ) -> tuple[Scan, list[Device]]:
        """Vm and Vb, and the devices that gave them."""
        registers = [device.address(channel) for device in devices for channel in VOLUMES]
        scan = self.rig.read(phase, registers, expect) if expect else self.run.scan(phase, registers)
        return scan, [device for device in devices if self._answered(device, VOLUMES, scan)]

    def _offered(self, device: Device, channels: Sequence[str]) -> list[Address]:
        sensor = self.run.station.instruments.get(device.instrument)
        return [device.address(c) for c in channels if isinstance(sensor, Sensor) and c in sensor.channels]

    def _sampled(self, device: Device) -> list[Address]:
        """A type 1 device's own p and T are kept for information, where that costs no typing."""
        judged = [device.address(channel) for channel in device.judged_channels]
        return judged + self._offered(device, device.sensor_channels)

    def _answered(self, device: Device, channels: Sequence[str], scan: Scan) -> bool:
        for channel in channels:
            if isinstance(result := scan.results[device.address(channel)], NoReading):
                self.run.warn(f"{device.serial} gave no {channel.replace('_', ' ')}: {result.cause}")
                return False
        return True

    @staticmethod
    def _pulses_for(device: Device, point: SetPoint, before: Scan) -> int:
        assert device.pulse_constant is not None
        factor = device.calculation.factor(point.pressure or 0.0, point.temperature)
        measured_step, base_step = (before[device.address(channel)].resolution for channel in VOLUMES)
        return pulses_needed(device.pulse_constant, factor, measured_step, base_step)
