"""What a run is given from outside, and the station that follows from it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import drivers
from acquisition.bench.bench import Bench
from acquisition.clock import BenchClock
from acquisition.heartbeat import Heartbeat
from acquisition.instruments.station import Station
from acquisition.operator.dialogue import Dialogue, Prompt
from acquisition.operator.operator import Display, Operator
from acquisition.state.records import Use
from procedures.running.abort import Abort
from procedures.running.progress import Listener, Watcher


@dataclass(frozen=True)
class _AbortableDialogue:
    dialogue: Dialogue
    abort: Abort
    heartbeat: Heartbeat

    def ask(self, prompt: Prompt) -> str:
        with self.abort.while_prompting(), self.heartbeat.waiting(math.inf):
            if not prompt.makes_safe:
                self.abort.check()
            return self.dialogue.ask(prompt)

    def tell(self, message: str) -> None:
        # A script's dialogue may show a box and wait for a click. That must not hold up the safe state.
        urgent = self.heartbeat.urgent
        # Nor must a closed terminal or window cost the safe state or the record.
        with self.heartbeat.waiting(0.0 if urgent else math.inf), suppress(Exception if urgent else OSError):
            self.dialogue.tell(message)


@dataclass(frozen=True)
class RunContext:
    """The time, the person and the screen of a run. `connections` replace those of the bench file.

    A bench that `outlives` this process gets a guardian.
    """

    clock: BenchClock
    dialogue: Dialogue
    watcher: Watcher = lambda progress: None
    connections: Mapping[str, str] = field(default_factory=dict)
    abort: Abort = field(default_factory=Abort)
    wire_log: "drivers.WireLog | None" = None
    listener: Listener = field(default_factory=Listener)
    outlives: bool = False

    def station(
        self, bench: Bench, roles: Mapping[str, str], *, locked: bool = True, use: Use = "other"
    ) -> Station:
        operator = Operator(_AbortableDialogue(self.dialogue, self.abort, self.clock.heartbeat))
        for sensor in map(bench.file.sensor, bench.file.sensors):
            if unit := sensor.entry.numbers.typed_unit:
                operator.displays[sensor.address] = Display(sensor.name, unit, sensor.usable_range)
        wires = self.connections, self.wire_log
        return Station(
            bench, roles, self.clock, operator, *wires, locked=locked, check=self.abort.check, use=use
        )
