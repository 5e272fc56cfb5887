"""A copy of a bench file that points at its running simulators."""

from pathlib import Path
from typing import Any

import tomlkit

from acquisition.files.toml import read_text
from acquisition.files.writing import write_file
from analysis import InputError
from gascal.simulation.bench import SimulatedBench


def write_served_bench(simulated: SimulatedBench, path: Path) -> None:
    source = simulated.bench.path
    if path.resolve() == source.resolve():
        raise InputError(f"--out: {path} is the bench file itself. Name another file.")
    document: Any = tomlkit.parse(read_text(source))
    for name, connection in simulated.connections.items():
        table = document["instruments"][name]
        table["connection"] = connection
        if str(table.get("map", "")).lower().endswith(".toml"):
            table["map"] = str((source.parent / table["map"]).resolve())
    document["simulation"]["speed"] = simulated.settings.speed
    write_file(path, tomlkit.dumps(document).encode())
