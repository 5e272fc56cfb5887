"""What has been replaced on a bench since a run began."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from acquisition.bench.bench_file import BenchFile
from acquisition.files.toml import validate


def _differences(then: Any, now: Any, key: str) -> Iterator[str]:
    if isinstance(then, dict) and isinstance(now, dict):
        for name in then | now:
            yield from _differences(then.get(name), now.get(name), f"{key}.{name}")
    elif then != now:
        yield key


def changed_keys(
    snapshot: Mapping[str, Any],
    today: Mapping[str, Any],
    sensors: Collection[str],
    references: Collection[str],
    roles: Collection[str],
) -> list[str]:
    """The keys in which today's file differs, for these sensors, references and roles."""
    stored = BenchFile.model_validate(snapshot)
    then = stored.model_dump(mode="json")
    # With the run's own ambient pressure, as another one would shift every gauge value.
    now = validate(BenchFile, today, ambient=stored.ambient_pressure).model_dump(mode="json")
    keys: list[tuple[str, ...]] = [("sensors", name) for name in sensors]
    for table, entries in stored.references.items():
        keys += [(table, name) for name in entries if name in references]
    # A sensor is also replaced by naming another one in its place.
    keys += [("roles", role) for role in roles if stored.roles.get(role) in sensors]
    for name, position in then["loop"]["positions"].items() if then["loop"] else ():
        naming = (key for key, value in position.items() if isinstance(value, str) and value in sensors)
        keys += [("loop", "positions", name, key) for key in naming]
    changed: list[str] = []
    for key in keys:
        old: Any = then
        new: Any = now
        for part in key:
            old, new = old[part], (new or {}).get(part)
        changed += _differences(old, new, ".".join(key))
    return changed
