"""The templates that are made from the meter's."""

from collections.abc import Sequence
from pathlib import Path

from gascal.kinds.default import template as default
from gascal.kinds.meter.chain_template import chain_texts
from gascal.kinds.meter.comparison_template import comparison_texts


def variations() -> dict[str, default.Variation]:
    return {"chain": chain_texts, "comparison": comparison_texts}


def next_commands(template: str, folder: Path, plans: Sequence[Path]) -> list[Sequence[str | Path]]:
    if template != "comparison":
        return default.next_commands(template, folder, plans)
    database = folder / "runs.db"
    runs = (("run", plan, "--bench", default.bench_of(plan), "--db", database, "--yes") for plan in plans)
    return [*runs, ("compare", "curves", database, "--out", folder / "comparison.pdf")]
