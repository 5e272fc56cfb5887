"""What a user wants corrected, and the keys of a run's configuration that follow from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any

from acquisition.bench.bench_file import BenchFile
from acquisition.files.toml import dotted, read_toml, validate_file
from analysis import InputError
from analysis.gas.description import READING_KEYS
from procedures.reprocessing.defaults import Reprocessing
from procedures.reprocessing.keys import Key, differences, parse_key
from procedures.results.configuration import RunConfiguration

Assignment = tuple[Key, Any]


@dataclass(frozen=True)
class Corrections:
    """Any change needs a `reason`.

    `bench` is a file with corrected certificates. One is taken where it has the number that the run used, or
    where `replaces` names that number. `gas` holds mole fractions. `keys` are as in "plan.fit.degree".
    `exclude` holds points ("3"), laps ("3.2") and steps. `item` keeps `exclude`, `gas` and `method` to one
    serial.
    `script` evaluates a script's run. `override` is why a standard's new curve may miss its points.
    """

    reason: str = ""
    _: KW_ONLY
    bench: Path | None = None
    replaces: Sequence[str] = ()
    plan: Path | None = None
    gas: Mapping[str, float] | None = None
    method: str | None = None
    rules: str | None = None
    keys: Mapping[str, Any] = field(default_factory=dict)
    exclude: Sequence[str] = ()
    item: str | None = None
    from_revision: int | None = None
    script: Path | None = None
    override: str = ""

    def __post_init__(self) -> None:
        """A script may give paths as text, and one entry in place of a list: "12" is not points 1 and 2."""
        for name in ("bench", "plan", "script", "replaces", "exclude"):
            if isinstance(given := getattr(self, name), str):
                object.__setattr__(self, name, (given,) if name in ("replaces", "exclude") else Path(given))

    @property
    def change_something(self) -> bool:
        neutral = ("reason", "replaces", "item", "script", "override")
        return any(getattr(self, each.name) for each in fields(self) if each.name not in neutral)

    @property
    def downstream(self) -> "Corrections":
        """A corrected certificate holds for every run that used it. The rest is meant for the runs named."""
        return Corrections(self.reason, bench=self.bench, replaces=self.replaces, override=self.override)


def read_bench(path: Path) -> dict[str, Any]:
    """Without its drivers, which reprocessing does not need."""
    return validate_file(BenchFile, read_toml(path), path).model_dump(mode="json")


def _other_certificate(old: Mapping[str, Any], new: Mapping[str, Any], replaces: Sequence[str]) -> str | None:
    """A later calibration says nothing about an earlier run, and nor does another instrument."""
    if old["serial"] != new["serial"]:
        return f"the file has serial '{new['serial']}', and the run used '{old['serial']}'."
    for key in ("certificate", "readout"):
        then, now = ((each.get(key) or {}).get("number") for each in (old, new))
        if then and then != now and then not in replaces:
            return (
                f"the run used certificate {then}, and the file has {now or 'none'}. If that corrects it, "
                f'give --replaces "{then}".'
            )
        if now and not then and key == "certificate":
            return f"the file has certificate {now}, and the run used a promoted curve."
    return None


def from_bench(
    run: RunConfiguration, wanted: Corrections, kind: Reprocessing, notes: list[str]
) -> Iterator[Assignment]:
    assert wanted.bench is not None
    stored, today = run.bench.model_dump(mode="json"), read_bench(wanted.bench)
    used = [("sensors", name) for name in run.sensors]
    used += [(run.bench.key_of(name).partition(".")[0], name) for name in kind.references(run)]
    for table, name in used:
        old, new = stored[table][name], today[table].get(name)
        why = _other_certificate(old, new, wanted.replaces) if new else "the file has no such entry."
        if why:
            notes.append(f"{table}.{name} is left as it was: {why}")
            continue
        for key in (key for key in old if old[key] != new[key]):
            # The file may name the curve of a later calibration, and a sense may come from a log's mapping.
            kept = key == "curve" or (key == "sense" and new[key] is None)
            if kind.is_correctable(("bench", table, name, key)) and not kept:
                yield ("bench", table, name, key), new[key]
            else:
                notes.append(f"{table}.{name}.{key} differs in the file, and is left as it was.")
    taken_elsewhere = ("sensors", *run.bench.references)
    then, now = ({k: v for k, v in each.items() if k not in taken_elsewhere} for each in (stored, today))
    now["campaign"] = now["campaign"] or then["campaign"]  # a run fills in its month
    others = differences(then, now)
    if left := [dotted(("bench", *key)) for key, _, _ in others if kind.is_correctable(("bench", *key))]:
        notes.append(f"--bench takes only sensors and standards. Use --set for {', '.join(left)}.")


def from_plan(
    run: RunConfiguration, path: Path, kind: Reprocessing, notes: list[str]
) -> Iterator[Assignment]:
    old = run.plan(kind.plan_type)
    given = validate_file(kind.plan_type, read_toml(path), path)
    new = kind.corrected_plan(old, given, notes).model_dump(mode="json")
    changed = list(differences(old.model_dump(mode="json"), new, ("plan",)))
    if fixed := [dotted(key[1:]) for key, _, _ in changed if not kind.is_correctable(key)]:
        raise InputError(
            f"{path}: {', '.join(fixed)} must stay as the run had it, as that says what was done at the "
            "bench. Restore it."
        )
    for key, _, _ in changed:
        # Whole tables, as a part that is gone has no value to set.
        whole = next(key[:depth] for depth in range(1, len(key) + 1) if kind.is_correctable(key[:depth]))
        value: Any = {"plan": new}
        for part in whole:
            value = value[part]
        yield whole, value


def from_flags(plan: Mapping[str, Any], wanted: Corrections, kind: Reprocessing) -> Iterator[Assignment]:
    if wanted.gas or wanted.method:
        if not (gases := kind.gases(plan, wanted.item)):
            raise InputError("nothing in this run is evaluated with a gas. Leave out --gas and --method.")
        for key, gas in gases.items():
            if wanted.gas:
                yield key, {name: gas.get(name) for name in READING_KEYS} | {"composition": dict(wanted.gas)}
            if wanted.method:
                yield (*key, "method"), wanted.method
    if wanted.rules:
        if not kind.rules_key:
            raise InputError("--rules is for meters. For others, correct plan.limits with --plan or --set.")
        yield kind.rules_key, wanted.rules
    for text, value in wanted.keys.items():
        yield parse_key(text), value
