"""The files that `gascal init` writes. A kind's package holds them as templates/NAME/*.toml."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

# It takes the files of the template that is named like the kind, and gives others, by their paths.
Variation = Callable[[Mapping[str, str]], dict[str, str]]


def bench_of(plan: Path) -> Path:
    """A template's plan-b.toml runs on bench-b.toml, or without that on bench.toml."""
    own = plan.with_name(plan.name.replace("plan", "bench", 1))
    return own if own.exists() else plan.with_name("bench.toml")


def variations() -> dict[str, Variation]:
    """Templates that have no folder, by name."""
    return {}


def next_commands(template: str, folder: Path, plans: Sequence[Path]) -> list[Sequence[str | Path]]:
    """What to type once the files are written, as the words after "gascal"."""
    return [("check", folder / "plan.toml", "--bench", folder / "bench.toml")]
