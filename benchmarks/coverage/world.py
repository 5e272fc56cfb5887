"""One simulated laboratory: errors drawn from what its bench file states, and the readings that follow.

Nothing here may use `analysis.uncertainty` or a measurement model, or a wrong budget would go unseen.
"""

import random
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.bench.bench_file import BenchFile
from acquisition.store.records import Event, RunRecord, RunSummary, StoredReading
from analysis.units.allowance import parse_allowance
from analysis.units.table import GAUGE_PA, Kind
from procedures import Plan

COMPOSITION = {"CH4": 96.5, "C2": 1.8, "C3": 0.45, "nC4": 0.35, "N2": 0.3, "CO2": 0.6}
GAS = {"method": "gerg2008", "composition_percent": COMPOSITION}
# A single reading's standard deviation and its step, in SI units.
_NOISE_AND_STEP = {
    Kind.PRESSURE: (20.0, 10.0),
    Kind.PRESSURE_DIFFERENCE: (2.0, 1.0),
    Kind.TEMPERATURE: (0.002, 0.001),
    Kind.MASS: (2e-4, 1e-4),
    Kind.RATIO: (1e-3, 1e-3),
}
_allowance = cache(parse_allowance)

Value = tuple[float, str, float]  # with its unit and resolution
Values = Mapping[tuple[str, str], Value]


def bench_file(name: str, *changes: tuple[str, str]) -> BenchFile:
    """A bench of this folder, with some of its text replaced."""
    text = Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8")
    for old, new in changes:
        if old not in text:
            raise ValueError(f"{name}.toml does not say {old}.")
        text = text.replace(old, new)
    return BenchFile.model_validate(tomllib.loads(text))


def rounded(value: float, step: float) -> float:
    return round(value / step) * step


class World(random.Random):
    """An error with a name is drawn once and then stays, as that of a certificate does."""

    def __init__(self, seed: str) -> None:
        super().__init__(seed)
        self._lasting: dict[tuple[str, ...], float] = {}

    def normal(self, *name: str) -> float:
        if name not in self._lasting:
            self._lasting[name] = self.gauss(0, 1)
        return self._lasting[name]

    def bounded(self, *name: str) -> float:
        """From -1 to 1."""
        if name not in self._lasting:
            self._lasting[name] = self.uniform(-1, 1)
        return self._lasting[name]

    def read(self, bench: BenchFile, truths: Mapping[str, float]) -> dict[tuple[str, str], Value]:
        """What these sensors show, before their certificates' corrections."""
        shown = {}
        for name, true in truths.items():
            sensor = bench.sensors[name]
            kind, value = sensor.kind, true
            for paper in sensor.certificates:
                value += self.normal(paper.number) * _allowance(paper.uncertainty, kind).at(true) / paper.k
            for influence, half_width in sensor.influences.items():
                value += self.bounded(name, influence, bench.campaign) * _allowance(half_width, kind).at(true)
            if corrections := sensor.numbers.corrections:
                value -= float(np.interp(value, np.add(sensor.numbers.readings, corrections), corrections))
            noise, step = _NOISE_AND_STEP[kind]
            unit = GAUGE_PA if sensor.gauge else kind.si
            shown[sensor.instrument, str(sensor.channel)] = (
                rounded(self.gauss(value, noise), step),
                unit,
                step,
            )
        return shown


class Recorder:
    """Builds in memory the record that a run would have stored."""

    def __init__(self, run_id: str, procedure: str) -> None:
        self._summary = RunSummary(run_id, procedure, "", True, 1.7e9, 1.8e9, "finished", None)
        self._events: list[Event] = []
        self._readings: list[StoredReading] = []
        self.time = self._summary.started

    def scan(self, phase: str, values: Values) -> None:
        where = self.time, len(self._events) + 1, phase, len(self._readings)
        self._readings += [
            StoredReading(*where, *address, repr(value[0]), *value, None) for address, value in values.items()
        ]

    def finish(self, step: str) -> None:
        self._events.append(Event(self.time, len(self._events) + 1, "step_finished", {"step": step}))

    def record(self, bench: BenchFile, plan: Plan, **more: Any) -> RunRecord:
        configuration = {
            "bench": bench,
            "plan": plan.model_dump(mode="json"),
            "roles": bench.roles,
            "sensors": list(bench.sensors),
            "instruments": [],
            "software": {},
        }
        return RunRecord(self._summary, configuration | more, self._events, self._readings)
