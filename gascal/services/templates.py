"""Bench and plan files to start from. They run as they are, on simulators."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from acquisition.files.toml import suggestion
from acquisition.files.writing import write_file
from analysis import InputError
from gascal.kinds.meter.chain_template import chain_texts
from gascal.kinds.meter.comparison_template import comparison_texts
from gascal.kinds.nozzle.template import primary_texts

_FOLDER = Path(__file__).parents[1] / "kinds"


CHAIN = "chain"
COMPARISON = "comparison"
_VARIATIONS = {
    CHAIN: (chain_texts, "meter"),
    COMPARISON: (comparison_texts, "meter"),
    "primary": (primary_texts, "nozzle"),
}


def kinds() -> list[str]:
    return sorted([*_VARIATIONS, *(plan.parent.name for plan in _FOLDER.glob("*/templates/*/plan.toml"))])


def template_texts(kind: str) -> dict[str, str]:
    """The files of one kind of test, by their paths inside its folder."""
    if kind not in kinds():
        raise InputError(f"There is no kind of test '{kind}'. {suggestion(kind, kinds())}")
    if kind in _VARIATIONS:
        vary, original = _VARIATIONS[kind]
        texts = vary(template_texts(original))
    else:
        texts = {
            file.name: file.read_text(encoding="utf-8")
            for file in sorted(_FOLDER.glob(f"*/templates/{kind}/*.toml"))
        }
    due = (datetime.now(UTC) + timedelta(days=365)).date().isoformat()
    return {name: text.replace("9999-12-31", due) for name, text in texts.items()}


def bench_of(plan: Path) -> Path:
    """A template's plan-b.toml runs on bench-b.toml, or without that on bench.toml."""
    own = plan.with_name(plan.name.replace("plan", "bench", 1))
    return own if own.exists() else plan.with_name("bench.toml")


def write_templates(kind: str, folder: Path | str, seed: int = 1) -> list[Path]:
    """Write them into a folder that does not hold them yet. Each bench gets a seed of its own."""
    texts = {Path(folder, name): text for name, text in template_texts(kind).items()}
    if taken := [path for path in texts if path.exists()]:
        raise InputError(*(f"{path} exists, and is left as it is. Name another folder." for path in taken))
    for index, (path, text) in enumerate(texts.items()):
        write_file(path, text.replace("\nseed = 1\n", f"\nseed = {seed + 1000 * index}\n").encode())
    return list(texts)
