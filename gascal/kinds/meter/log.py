"""The log of a meter calibration: the pulses of the meters and of their reference meters."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

from tomlkit import key as toml_key

from acquisition import Store
from acquisition.bench.loop import MountedMeter, Name
from acquisition.files.toml import suggestion
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from analysis.conformity import shipped_rules
from analysis.conformity.rules import shipped_namesake
from analysis.units import Kind, fields
from gascal.kinds.flow.log import FlowReader, gas_lines, loop_lines
from gascal.kinds.flow.log_counts import Count
from gascal.kinds.flow.log_laps import FlowMapping, Lap, Standard
from gascal.logs.starter_parts import key_line
from procedures.meter import review
from procedures.meter.feedback import feedback_of, review_feedback
from procedures.meter.plan import MeterPlan
from procedures.meter.procedure import MeterCalibration, find_as_found
from procedures.meter.setup import Mounted, Setup, outputs
from procedures.results.configuration import LOG, RunConfiguration

# Below this share of the gas a parallel run is taken as closed, and the evaluation checks that it is tight.
_LEAST_SHARE = 0.005
_COUNTING = '# counting = "per lap"  # needed: or "total" over a lap\'s rows, or "total after lap"'
_TIMING = """\
# timing = "1 ms"  # needed: how far a counter's window may be off
# interpolated = true  # if whole periods are timed, so that there is no error of ±1 pulse"""


class Meter(fields.Table):
    serial: Name | None = None
    pulses: Count | None = None
    time: Count | None = None
    second_pulses: Count | None = None
    second_time: Count | None = None
    lf_pulses: Count | None = None
    lf_time: Count | None = None


class MeterMapping(FlowMapping):
    """`meters` follow the plan's order, so that one mapping serves every serial number."""

    meters: tuple[Meter, ...] = ()


def _output_lines(procedure: MeterCalibration, meter: MountedMeter, name: str) -> Iterator[str]:
    assert procedure.bench.file.loop is not None
    for _, wire, _, _ in outputs(meter, procedure.bench.file.loop.positions[meter.position]):
        yield key_line(wire, f"{name} {wire}")


def starter_lines(procedure: MeterCalibration) -> Iterator[str]:
    bench = procedure.bench.file
    _, names = review.candidates(procedure.plan, bench)
    yield from (*loop_lines(procedure, names[0], [_COUNTING]), _TIMING)
    for number, meter in enumerate(procedure.plan.meters, 1):
        yield f'\n[[meters]]\n# serial = "serial {number}"  # checked against the plan'
        yield from _output_lines(procedure, meter, f"meter {number}")
    for name in (name for name in names if name in bench.standards):
        yield f"\n[standards.{toml_key(name).as_string()}]"
        yield from _output_lines(procedure, bench.standards[name], name)
    if len(procedure.bank) > 1:
        yield "\n[open_nozzles]  # columns of yes or no"
        yield from (key_line(name, f"{name} open") for name in procedure.bank)
    yield from gas_lines(procedure.plan)


class Reader(FlowReader):
    mapping: MeterMapping
    mapping_type = MeterMapping
    _without_sensor = ", or narrow the plan's references"

    def __init__(self, mapping: MeterMapping, procedure: MeterCalibration, file: IO[bytes]) -> None:
        super().__init__(mapping, procedure, file)
        self._meters: dict[str, Mounted] = {}
        self._setup: Setup = Setup(self.bench, procedure.plan, self.roles, {})
        self.map_references(review.candidates(procedure.plan, self.bench)[1], procedure.bank)
        if not self.channels.problems:
            self._map_meters(self._setup)
        self.check_places(list(self._meters.values()))

    def _map_outputs(self, key: str, meter: Mounted, mapped: Meter | Standard) -> None:
        wires = [wire for _, wire, _, _ in outputs(meter.meter, meter.position)]
        item = meter.name if isinstance(mapped, Meter) else None
        for wire, signal in zip(wires, (meter.signal, *meter.checks), strict=True):
            if (pulses := getattr(mapped, wire)) is None:
                self.reject(
                    f"{key}.{wire}: is missing. Name its column, or take that output out of the plan "
                    "or bench."
                )
            else:
                time = getattr(mapped, wire.replace("pulses", "time"))
                self.map_signal(f"{key}.{wire}", signal, pulses, time, item)
        for wire in {"pulses", "second_pulses", "lf_pulses"} & mapped.model_fields_set - set(wires):
            self.reject(
                f"{key}.{wire}: {meter.name} is not tested on that output. Remove it, or add it to the plan."
            )

    def _map_meters(self, setup: Setup) -> None:
        mapping = self.mapping
        if len(mapping.meters) != len(setup.items):
            self.reject(f"meters: the plan has {len(setup.items)}. Give a [[meters]] for each, in its order.")
        for number, (item, mapped) in enumerate(zip(setup.items, mapping.meters, strict=False), 1):
            self.expect_serial(mapped.serial, item.name)
            self._map_outputs(f"meters[{number}]", item, mapped)
        self._meters = {
            n: setup.mount(n, each) for n, each in self.bench.standards.items() if n in self._candidates
        }
        for name in (name for name in mapping.standards if name not in self._meters):
            self.reject(
                f"standards.{name}: is no reference meter of this plan. "
                f"{suggestion(name, list(self._meters))}"
            )
        for name, meter in self._meters.items():
            if name in mapping.standards:
                self._map_outputs(f"standards.{name}", meter, mapping.standards[name])
            else:
                self.reject(
                    f"standards.{name}: is missing. Name its pulses, or narrow the plan's references."
                )
        counters = {s.counter for m in (*setup.items, *self._meters.values()) for s in (m.signal, *m.checks)}
        for counter in sorted(counters):
            entry = self.bench.instruments.get(counter)
            if entry is None or (entry.timebase is None and (len(counters) > 1 or not self._meters)):
                self.reject(
                    f'the bench file needs [instruments.{counter}] with its timebase, as in "10 ppm". Add it.'
                )

    def _flow(self, lap: Lap, meter: Mounted) -> float | None:
        pulses, time = (lap.counts.get(meter.signal.address(part)) for part in ("pulses", "time"))
        return (
            pulses / time / meter.signal.pulse_constant if pulses and time and min(pulses, time) > 0 else None
        )

    def _series(self, laps: Sequence[Lap]) -> dict[Kind, list[float | None]]:
        # A meter that does not turn has its laps too, and the references know their flow.
        item, references = self._setup.items[0], self._meters.values()
        flows = [
            self._flow(lap, item) or sum(self._flow(lap, m) or 0.0 for m in references) or None
            for lap in laps
        ]
        return super()._series(laps) | {Kind.FLOW: flows}

    def _references(self, laps: Sequence[Lap], nozzles: tuple[str, ...]) -> tuple[str, ...]:
        if not self._meters:
            return super()._references(laps, nozzles)
        flows = {
            name: sum(self._flow(lap, meter) or 0.0 for lap in laps) for name, meter in self._meters.items()
        }
        least = {
            name: _LEAST_SHARE * sum(flows.values()) * bool(m.position.valve)
            for name, m in self._meters.items()
        }
        used = tuple(name for name in flows if flows[name] > least[name])
        if not used:
            raise InputError(
                f"{laps[0].rows}: no reference meter has a count. Check the mapping, or leave it out."
            )
        if len(used) > 1 and not all(self._meters[name].position.valve for name in used):
            raise InputError(
                f"{laps[0].rows}: {' and '.join(used)} count together. If they are in parallel, give each "
                "position a valve in the bench file. If in series, name one in the plan's references."
            )
        return used

    def _own_configuration(self, setup: Setup, store: Store | None) -> dict[str, Any]:
        place, bench = str(self.procedure.plan_path), self.procedure.bench
        simulated = self.bench.simulation is not None
        self.findings += [*review.review_ranges(setup, place), *review.review_evaluation(setup, place)]
        as_found = {m.serial: find_as_found(m, store, simulated) for m in setup.plan.meters if m.as_found}
        self.links += [(AS_FOUND, found.run_id) for found in as_found.values()]
        if feedback := feedback_of(bench):
            self.findings += review_feedback(
                feedback, bench, [s.id for s in self.standards.values()], simulated=simulated
            )
        return {
            "as_found": {serial: found.model_dump(mode="json") for serial, found in as_found.items()},
            "feedback": feedback and feedback.model_dump(mode="json"),
        }

    def earlier_plans(self, store: Store, sha256: str) -> Iterator[MeterPlan]:
        """A shipped rule set that the plan names may have changed since."""
        today = self._plan.conformity
        name = today and shipped_namesake(today.rules)
        if name is None or shipped_rules(name) != today.rules:
            return
        for run in store.register.runs_linked_to(LOG, [sha256]):
            record = store.load(run, 1)
            if record.summary.procedure != self._plan.procedure:
                continue
            then = RunConfiguration(record.configuration).plan(MeterPlan).conformity
            if then and then.rules.title == today.rules.title:
                yield self._plan.model_copy(
                    update={"conformity": today.model_copy(update={"rules": then.rules})}
                )
