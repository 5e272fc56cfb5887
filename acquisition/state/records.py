"""What is stored of a bench. Times named `_at` are the computer's, in seconds since 1970."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal, Self

from acquisition.locks import line_keys
from analysis.results import Result

Use = Literal["run", "check", "monitor", "watch", "safe", "guardian", "other"]


class BenchId(Result):
    """`lines` are its connections, each in one spelling.

    One that `starts_afresh` is simulated inside each process, so only its holder is stored.
    """

    path: str
    name: str = ""
    lines: tuple[str, ...] = ()
    simulated: bool = False
    starts_afresh: bool = False

    @classmethod
    def of(cls, path: Path, name: str = "", connections: Iterable[str] = (), simulated: bool = False) -> Self:
        lines = tuple(sorted(line_keys(connections)))
        return cls(path=str(path.resolve()), name=name, lines=lines, simulated=simulated)

    def shares_a_line(self, other: "BenchId") -> bool:
        return not set(self.lines).isdisjoint(other.lines)

    def is_same(self, other: "BenchId") -> bool:
        """The same file or a copy of it. Two benches that share a barometer are not the same."""
        alike = self.name == other.name or self.lines == other.lines
        return self.path == other.path or (alike and self.shares_a_line(other))


class Holder(Result):
    """Who has the bench. Only `use` is known of a process that left no note."""

    use: Use
    user: str = ""
    process: int | None = None
    since_at: float | None = None
    run_id: str = ""
    items: str = ""


class HolderNote(Result):
    """It counts only while its process holds the bench's lock."""

    bench: BenchId
    holder: Holder


class OpenStep(Result):
    """A step of the safe state that nobody has confirmed.

    `command` names it in any wording, and `line` and `address` name its instrument in any bench file.
    One without a `role` concerns the whole bench.
    """

    action: str
    instrument: str = "nobody"
    cause: str = ""
    since_at: float = 0.0
    role: str = ""
    command: str = ""
    line: str = ""
    address: str = ""

    def is_same(self, other: "OpenStep", *, in_same_file: bool) -> bool:
        """Within one file an instrument keeps its name when it moves to another port."""
        if self.command != other.command:
            return False
        if not (self.line and other.line):
            return (self.role, self.instrument) == (other.role, other.instrument)
        renumbered = in_same_file and self.instrument == other.instrument
        return renumbered or (self.line, self.address) == (other.line, other.address)


class LastSafeState(Result):
    """`steps` are those that were confirmed, as a run's record has them."""

    ended_at: float
    by: Holder
    steps: tuple[dict[str, str], ...]


class SafetyRecord(Result):
    """`all_safe_at` is when the safe state was last tried on every actuator."""

    bench: BenchId
    changed_at: float = 0.0
    all_safe_at: float = 0.0
    unconfirmed: tuple[OpenStep, ...] = ()
    last: LastSafeState | None = None

    def concerning(self, bench: BenchId) -> list[OpenStep]:
        """The open steps that are that bench's too."""
        same = self.bench.is_same(bench)
        return [step for step in self.unconfirmed if same or step.line in bench.lines]
