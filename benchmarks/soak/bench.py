"""The small benches of the soak test, and what it counts."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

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
    seconds: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(list))

    def __add__(self, other: "Tally") -> "Tally":
        total = Tally()
        for each in (self, other):
            total.counts.update(each.counts)  # unlike +, this keeps a count of 0
            total.violations += each.violations
            total.largest_difference_pct = max(total.largest_difference_pct, each.largest_difference_pct)
            for name, seconds in each.seconds.items():
                total.seconds[name] += seconds
        return total

    def summary(self) -> dict[str, object]:
        times = {
            name: f"median {median(seconds):.2f} s, longest {max(seconds):.2f} s, of {len(seconds)}"
            for name, seconds in sorted(self.seconds.items())
        }
        return {
            **dict(sorted(self.counts.items())),
            **times,
            "largest difference [%]": self.largest_difference_pct,
            "violations": self.violations,
        }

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
