"""The keys of a stored bench and plan: which may be corrected, how to set one, and how to word a change."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from acquisition.bench.bench_file import BenchFile
from acquisition.files.toml import dotted, suggestion
from analysis import InputError
from procedures.plan import Plan

Key = tuple[str | int, ...]
_PRIMARY = (
    "certificate model volume reference_temperature *_expansion switch_timing repeatability leak "
    "inventory_volume inventory_uncertainty temperature_gradient outer_volume* weighing_repeatability"
)
METER_KEYS = "model pulse_constant diameter flow_range temperature_coefficient repeatability"
NOZZLE_KEYS = "model *_diameter thermal_expansion back_pressure_ratio repeatability"
# What bears on the evaluation alone. All else says what was done at the bench, which nobody can change later.
_CORRECTABLE = {
    "bench": "laboratory campaign",
    "bench sensors *": "certificate readout pt100 influences range model serial sense",
    "bench instruments *": "timebase",
    "bench loop": "cmc *_uncertainty air",
    "bench loop positions *": "volume inlet tapping_allowance",
    "bench standards *": f"{METER_KEYS} drift curve certificate",
    "bench nozzles *": f"{NOZZLE_KEYS} drift curve certificate",
    "bench provers *": _PRIMARY,
    "bench *_tanks *": _PRIMARY,
}
_PART = re.compile(r'\.?(?:"([^"]+)"|\[([1-9][0-9]{0,5})\]|([^.\["]+))')
_WITH_UNIT = re.compile(r"^-?[0-9]+\.[0-9]{9,}(?= )")
_RATIO = re.compile(r"(-?[0-9.]+(?:e[-+]?[0-9]+)?) (1|of reading)\b")


def parse_key(text: str) -> Key:
    """As messages spell it: plan.meters[1].diameter."""
    parts = list(_PART.finditer(text.strip()))
    if "".join(part[0] for part in parts) != text.strip() or not parts:
        raise InputError(f"'{text}' is not a key. Write it as in plan.meters[1].diameter.")
    return tuple(int(part[2]) - 1 if part[2] else part[1] or part[3] for part in parts)


def is_correctable(key: Key, in_plan: Mapping[str, str]) -> bool:
    """`in_plan` has the plan's tables and keys, in the form of those of the bench."""
    tables = {**_CORRECTABLE, **in_plan}
    patterns = ((*table.split(), *x.split(".")) for table, names in tables.items() for x in names.split())
    return any(len(key) >= len(each) and all(map(fnmatchcase, map(str, key), each)) for each in patterns)


def assign(configuration: dict[str, Any], key: Key, value: Any, allowed: Callable[[Key], bool]) -> None:
    if not allowed(key):
        raise InputError(
            f"{dotted(key)}: cannot be corrected. A key starts with bench or plan, and only those that bear "
            "on the evaluation alone can change after a run. The manual lists them."
        )
    table: Any = configuration
    for depth, part in enumerate(key, 1):
        known = range(len(table)) if isinstance(table, list) else table if isinstance(table, dict) else None
        # A new last key is left to the file's own validation.
        if known is None or (part not in known and (depth < len(key) or isinstance(table, list))):
            fix = suggestion(str(part), list(known)) if isinstance(known, dict) else "Check the key."
            raise InputError(f"{dotted(key[:depth])}: this run has none. {fix}")
        if depth == len(key):
            table[part] = value
        else:
            table[part] = {} if table[part] is None else table[part]
            table = table[part]


def differences(old: Any, new: Any, key: Key = ()) -> Iterator[tuple[Key, Any, Any]]:
    """The smallest parts that differ. Another rule set counts as one part."""
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict) and old.get("title") == new.get("title"):
        for name in old | new:
            yield from differences(old.get(name), new.get(name), (*key, name))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, (*key, index))
    else:
        yield key, old, new


def input_differences(
    old: Mapping[str, Any], new: Mapping[str, Any], plan_type: type[Plan]
) -> Iterator[tuple[Key, Any, Any]]:
    """In the bench, plan and standards of two configurations. A key that one lacks has its default."""
    for name, kind in (("bench", BenchFile), ("plan", plan_type)):
        if old[name] != new[name]:
            then, now = (kind.model_validate(each[name]).model_dump(mode="json") for each in (old, new))
            yield from differences(then, now, (name,))
    then, now = ({name: x["id"] for name, x in each.get("standards", {}).items()} for each in (old, new))
    yield from differences(then, now, ("standards",))


def _spoken(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{name} = {_spoken(each)}" for name, each in value.items() if each is not None)
        return str(value.get("title") or f"({', '.join(pairs)})")
    if isinstance(value, Sequence) and not isinstance(value, str):
        return f"[{', '.join(map(_spoken, value))}]"
    if isinstance(value, str) and value:
        value = _WITH_UNIT.sub(lambda m: f"{float(m[0]):.14g}", value)  # 5.1 bar is 509999.99999999994 Pa
        return _RATIO.sub(
            lambda m: f"{100 * float(m[1]):.10g} %{'' if m[2] == '1' else ' of reading'}", value
        )
    return "none" if value in (None, "") else str(value)


def in_words(key: Key, old: Any, new: Any) -> str:
    return f"{dotted(key)}: {_spoken(old)} → {_spoken(new)}"
