"""What a user wants corrected, and the keys of a run's configuration that follow from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any

from acquisition.bench.bench import BenchFile
from acquisition.files.toml import dotted, read_toml, stated_ambient_pressure, validate
from analysis import InputError
from analysis.conformity.rules import shipped_namesake, shipped_rules
from analysis.gas.description import READING_KEYS
from procedures.meter.plan import MeterPlan
from procedures.plan import Plan
from procedures.reprocessing.keys import Key, differences, is_correctable, parse_key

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
    data = read_toml(path)
    try:
        return validate(BenchFile, data, ambient=stated_ambient_pressure(data)).model_dump(mode="json")
    except InputError as error:
        raise error.at(str(path)) from None


def certified_entries(configuration: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The table and name of each sensor and standard that the run used."""
    bench = BenchFile.model_validate(configuration["bench"])
    routes = configuration.get("routes", {}).values()
    names = dict.fromkeys([*configuration.get("standards", ()), *(n for r in routes for n in r["nozzles"])])
    found = [("sensors", name) for name in configuration["sensors"]]
    return found + [(bench.key_of(name).partition(".")[0], name) for name in names]


def _other_paper(old: Mapping[str, Any], new: Mapping[str, Any], replaces: Sequence[str]) -> str | None:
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
    configuration: Mapping[str, Any], wanted: Corrections, notes: list[str]
) -> Iterator[Assignment]:
    assert wanted.bench is not None
    today = read_bench(wanted.bench)
    stored = BenchFile.model_validate(configuration["bench"]).model_dump(mode="json")
    for table, name in certified_entries(configuration):
        old, new = stored[table][name], today[table].get(name)
        why = _other_paper(old, new, wanted.replaces) if new else "the file has no such entry."
        if why:
            notes.append(f"{table}.{name} is left as it was: {why}")
            continue
        for key in (key for key in old if old[key] != new[key]):
            # The file may name the curve of a later calibration, and a sense may come from a log's mapping.
            kept = key == "curve" or (key == "sense" and new[key] is None)
            if is_correctable(("bench", table, name, key)) and not kept:
                yield ("bench", table, name, key), new[key]
            else:
                notes.append(f"{table}.{name}.{key} differs in the file, and is left as it was.")
    taken_elsewhere = ("sensors", *BenchFile.model_validate(stored).references)
    then, now = ({k: v for k, v in each.items() if k not in taken_elsewhere} for each in (stored, today))
    now["campaign"] = now["campaign"] or then["campaign"]  # a run fills in its month
    others = differences(then, now)
    if left := [dotted(("bench", *key)) for key, _, _ in others if is_correctable(("bench", *key))]:
        notes.append(f"--bench takes only sensors and standards. Use --set for {', '.join(left)}.")


def _with_own_rules(old: Plan, new: Plan, notes: list[str]) -> Plan:
    """A plan that still names the same shipped rule set asks for no change, even if that set has changed."""
    if not (isinstance(old, MeterPlan) and isinstance(new, MeterPlan) and old.conformity and new.conformity):
        return new
    own, named = old.conformity.rules, new.conformity.rules
    if own == named or not (name := shipped_namesake(own)) or named != shipped_rules(name):
        return new
    notes.append(
        f"--plan keeps the run's own copy of {name}. Use --rules {name} for the one that is shipped now."
    )
    return new.model_copy(update={"conformity": new.conformity.model_copy(update={"rules": own})})


def from_plan(
    configuration: Mapping[str, Any], path: Path, kind: type[Plan], notes: list[str]
) -> Iterator[Assignment]:
    data = read_toml(path)
    try:
        new = validate(kind, data, ambient=stated_ambient_pressure(data), folder=path.parent)
    except InputError as error:
        raise error.at(str(path)) from None
    old = kind.model_validate(configuration["plan"])
    new = _with_own_rules(old, new, notes)
    changed = list(differences(old.model_dump(mode="json"), new.model_dump(mode="json"), ("plan",)))
    if fixed := [dotted(key[1:]) for key, _, _ in changed if not is_correctable(key)]:
        raise InputError(
            f"{path}: {', '.join(fixed)} must stay as the run had it, as that says what was done at the "
            "bench. Restore it."
        )
    for key, _, _ in changed:
        # Whole tables, as a part that is gone has no value to set.
        whole = next(key[:depth] for depth in range(1, len(key) + 1) if is_correctable(key[:depth]))
        value: Any = {"plan": new.model_dump(mode="json")}
        for part in whole:
            value = value[part]
        yield whole, value


def _gases(plan: Mapping[str, Any], item: str | None) -> dict[Key, Mapping[str, Any]]:
    if plan.get("gas"):
        if item is None:
            return {("plan", "gas"): plan["gas"]}
        raise InputError("--item: all meters of a run have the same gas. Leave it out.")
    devices = enumerate(plan.get("devices", ()))
    found: dict[Key, Mapping[str, Any]] = {
        ("plan", "devices", n, "gas"): each["gas"]
        for n, each in devices
        if each["gas"] and item in (None, each["serial"])
    }
    if not found:
        raise InputError("nothing in this run is evaluated with a gas. Leave out --gas and --method.")
    return found


def from_flags(configuration: Mapping[str, Any], wanted: Corrections) -> Iterator[Assignment]:
    plan = configuration["plan"]
    if wanted.gas or wanted.method:
        for key, gas in _gases(plan, wanted.item).items():
            if wanted.gas:
                yield key, {name: gas.get(name) for name in READING_KEYS} | {"composition": dict(wanted.gas)}
            if wanted.method:
                yield (*key, "method"), wanted.method
    if wanted.rules:
        if "conformity" not in plan:
            raise InputError(
                "--rules is for meters. A VCD's limits are under plan.limits; use --plan or --set."
            )
        yield ("plan", "conformity", "rules"), wanted.rules
    for text, value in wanted.keys.items():
        yield parse_key(text), value
