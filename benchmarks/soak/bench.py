"""The small benches of the soak test, and what it counts."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from acquisition import Store
from procedures import result_of
from tests.lab import Lab, slow_vcd, small_loop, small_vcd

KINDS = ("vcd", "meter")
# For meters, four standard deviations of the difference between two undisturbed runs (30 seeds).
NOISE_PCT = {"vcd": 0.012, "meter": 0.03}


@dataclass
class Tally:
    counts: Counter[str] = field(default_factory=Counter)
    violations: list[str] = field(default_factory=list)
    largest_difference_pct: float = 0.0

    def require(self, kept: bool, promise: str) -> None:
        if not kept:
            self.violations.append(promise)

    def compare(self, kind: str, store: Store, undisturbed: list[float]) -> None:
        """A finished run must have each point once, and equal the undisturbed one within the noise."""
        record = store.load("last")
        finished = Counter(note["step"] for note in record.notes("step_finished"))
        self.require(
            finished == Counter(step["name"] for step in record.configuration["steps"]),
            "a step doubled or lost",
        )
        errors = [point["error_pct"] for point in result_of(store, "last").points]
        for found, expected in zip(errors, undisturbed, strict=True):
            if found is None:
                self.counts["points without a result"] += 1
                continue
            self.largest_difference_pct = max(self.largest_difference_pct, abs(found - expected))
            self.require(abs(found - expected) <= NOISE_PCT[kind], f"a point is {found} %, not {expected} %")


def small_lab(kind: str, folder: Path, quick: bool = False) -> Lab:
    """`quick` is for the test suite, whose bath and probes settle at once."""
    if kind == "meter":
        return small_loop(folder)
    lab = (small_vcd if quick else slow_vcd)(folder)
    device = lab.read(lab.plan_path)["devices"][0]
    return lab.plan(
        {"sampling.samples": 5, "devices": [device, device | {"serial": "1000002", "instrument": "port2"}]}
    )


def undisturbed_errors(lab: Lab) -> list[float]:
    return [point["error_pct"] for point in lab.run().points]
