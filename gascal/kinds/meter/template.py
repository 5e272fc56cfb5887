"""Variations of the meter template: a chain, and three laboratories that calibrate the same two meters."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from gascal.kinds.default import template as default
from gascal.kinds.meter.chain_template import chain_texts

_TRUE_ERRORS = {"test1": [0.22, -0.25, 0.16], "test2": [-0.1, 0.12, -0.09]}


@dataclass(frozen=True)
class _Laboratory:
    """`bias_pct` is by how much its standards' certificates make every error come out too high."""

    letter: str
    suffix: str
    bias_pct: float
    pressures_bar: tuple[int, ...]


_LABORATORIES = (
    _Laboratory("A", "", 0.05, (18, 35, 50)),
    _Laboratory("B", "-b", -0.06, (18, 35, 50)),
    _Laboratory("C", "-c", 0.01, (18, 48)),
)


def _bench(lab: _Laboratory, bench: dict[str, Any]) -> dict[str, Any]:
    bench["name"], bench["laboratory"]["name"] = f"Loop {lab.letter}", f"Laboratory {lab.letter}"
    true = bench["simulation"]["loop"]["positions"]
    for standard in bench["standards"].values():
        certificate = standard["certificate"]
        standard["serial"] = f"{lab.letter}-{standard['serial']}"
        certificate["traceable_to"] = f"Simulated institute {lab.letter}"
        constant, *others = certificate["coefficients"]
        true[standard["position"]]["meter"]["error"] = [round(constant - lab.bias_pct, 6), *others]
    for entry in (*bench["standards"].values(), *bench["sensors"].values()):
        certificate = entry["certificate"]
        certificate["number"] = certificate["number"].replace("SIM", f"SIM-{lab.letter}")
    turbine = true["test1"]["meter"]
    true |= {position: {"meter": turbine | {"error": error}} for position, error in _TRUE_ERRORS.items()}
    return bench


def _plan(lab: _Laboratory, plan: dict[str, Any]) -> dict[str, Any]:
    del plan["conformity"], plan["laps"], plan["fit"]
    plan["order"] = {"number": "COMPARISON-1"}
    plan["meters"] = [
        plan["meters"][0] | {"serial": f"M{number}", "position": position}
        for number, position in enumerate(_TRUE_ERRORS, 1)
    ]
    plan["matrix"] |= {"pressures": [f"{pressure} bar" for pressure in lab.pressures_bar], "repeats": 3}
    return plan


def _comparison_texts(meter_template: Mapping[str, str]) -> dict[str, str]:
    texts = {}
    for lab in _LABORATORIES:
        title = (
            f"# Laboratory {lab.letter} of a simulated comparison. Its standards bias its errors by "
            f"{lab.bias_pct:+g} %.\n# `gascal init meter DIR` explains the keys.\n\n"
        )
        for name, vary in (("bench", _bench), ("plan", _plan)):
            table = vary(lab, tomllib.loads(meter_template[f"{name}.toml"]))
            texts[f"{name}{lab.suffix}.toml"] = title + tomlkit.dumps(table)
    return texts


def variations() -> dict[str, default.Variation]:
    return {"chain": chain_texts, "comparison": _comparison_texts}


def next_commands(template: str, folder: Path, plans: Sequence[Path]) -> list[Sequence[str | Path]]:
    if template != "comparison":
        return default.next_commands(template, folder, plans)
    database = folder / "runs.db"
    runs = (("run", plan, "--bench", default.bench_of(plan), "--db", database, "--yes") for plan in plans)
    return [*runs, ("compare", "curves", database, "--out", folder / "comparison.pdf")]
