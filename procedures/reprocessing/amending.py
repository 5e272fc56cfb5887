"""From a stored run and corrections to the configuration of its next revision."""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from acquisition import RunRecord, Store
from acquisition.bench.bench import BenchFile
from acquisition.files.toml import suggestion, validate
from acquisition.standards.from_certificates import from_primary
from acquisition.standards.standard import WorkingStandard
from analysis import InputError
from procedures.flow.review import CALIBRATED_WITH, find_standard
from procedures.flow.setup import stored_standards
from procedures.meter.procedure import as_found_in
from procedures.plan import Plan
from procedures.reprocessing import corrections, keys
from procedures.reprocessing.corrections import Corrections
from procedures.reprocessing.stated import disagreements
from procedures.results.configuration import ANALYSES_REPLACED, CURVE_REVISION, EXCLUSIONS, Exclusion
from procedures.results.run_result import RunResult
from procedures.results.search_words import item_serials

_LAP = re.compile(r"([0-9]{1,6})(?:[.,:]([0-9]{1,6}))?")
# Changes to these leave a run's curves, and so the standards promoted from it, as they are.
_BESIDE_THE_CURVES = (
    ("plan", "order"),
    ("plan", "conformity"),
    ("plan", "monte_carlo"),
    ("bench", "laboratory"),
)


@dataclass(frozen=True)
class Upstream:
    """What a dry run has worked out for earlier runs, and has not stored."""

    standards: Sequence[WorkingStandard] = ()
    results: Mapping[str, RunResult] = field(default_factory=dict)


def corrected_form(standard: WorkingStandard, store: Store, upstream: Upstream) -> WorkingStandard:
    """The standard that has taken its place through reprocessing, or else itself."""
    if standard.run_id is None:
        return standard
    replacements = {
        each.replaces: each for each in (*store.register.standards(standard.serial), *upstream.standards)
    }
    while standard.id in replacements:
        standard = replacements.pop(standard.id)
    return standard


class Amending:
    """`configuration` starts as that of `base`, and `changes` compare it with the newest revision's."""

    def __init__(
        self, record: RunRecord, base: Mapping[str, Any], plan_type: type[Plan], store: Store
    ) -> None:
        self._record, self._plan_type, self._store = record, plan_type, store
        self.configuration = deepcopy(dict(base))
        self.configuration.pop(CURVE_REVISION, None)
        self.notes: list[str] = []

    def correct(self, wanted: Corrections, before: RunResult) -> None:
        configuration = self.configuration
        serials = item_serials(configuration)
        if wanted.item is not None and wanted.item not in serials:
            raise InputError(f"--item: this run has no '{wanted.item}'. {suggestion(wanted.item, serials)}")
        old = deepcopy({key: configuration[key] for key in ("bench", "plan")})
        assignments = list(corrections.from_bench(configuration, wanted, self.notes)) if wanted.bench else []
        if wanted.plan:
            assignments += corrections.from_plan(configuration, wanted.plan, self._plan_type, self.notes)
        for key, value in assignments:
            keys.assign(configuration, key, value)
        for key, value in corrections.from_flags(configuration, wanted):
            keys.assign(configuration, key, value)
        if configuration["bench"] != old["bench"]:
            self._take_bench(old["bench"])
        if configuration["plan"] != old["plan"]:
            self._take_plan(old["plan"])
        changed = keys.input_differences(configuration | old, configuration, self._plan_type)
        if "routes" in configuration and (wanted.gas or any(keys.names_a_gas(key) for key, _, _ in changed)):
            self._replace_analyses()
        for text in wanted.exclude:
            self._exclude(text, wanted, before)

    def _take_bench(self, old: Mapping[str, Any]) -> None:
        data = self.configuration["bench"]
        before = BenchFile.model_validate(old)
        bench = validate(BenchFile, data, ("bench",), before.ambient_pressure)
        self.configuration["bench"] = bench.model_dump(mode="json")
        for name, standard in stored_standards(self.configuration).items():
            try:
                found = self._standard(name, standard, before, bench)
            except InputError as error:
                raise error.at(f"bench.{bench.key_of(name)}") from None
            if found.id != standard.id:
                self._use(name, found)

    def _standard(
        self, name: str, used: WorkingStandard, before: BenchFile, bench: BenchFile
    ) -> WorkingStandard:
        simulated = self._record.summary.simulated
        if used.kind == "primary":
            return from_primary(bench, name, simulated=simulated)
        then, now = (each.standards.get(name) or each.nozzles[name] for each in (before, bench))
        if then == now:
            return used
        if not now.certificate and now.curve in (None, then.curve):  # not the newest: the one that it used
            now = now.model_copy(update={"curve": used.id})
        return find_standard(now, self._store, simulated=simulated)

    def _use(self, name: str, standard: WorkingStandard) -> None:
        if self._record.summary.run_id in (link.run_id for link in (standard, *standard.ancestors)):
            raise InputError(f"{standard.id} descends from this run, so it cannot be its reference.")
        self.configuration["standards"][name] = standard.model_dump(mode="json")

    def _take_plan(self, old: Mapping[str, Any]) -> None:
        before = self._plan_type.model_validate(old)
        plan = validate(self._plan_type, self.configuration["plan"], ("plan",), before.ambient_pressure)
        if getattr(plan, "set_points", None) != getattr(before, "set_points", None):
            raise InputError(
                "this would give the plan other points than were measured. Leave the ranges as they are."
            )
        self.configuration["plan"] = plan.model_dump(mode="json")

    def _replace_analyses(self) -> None:
        if self.configuration["plan"].get("points", {}).get("inlet") == "room":
            raise InputError("this run drew the room's air, so its gas follows from the room's sensors.")
        if "chromatograph" in self.configuration["roles"]:
            self.configuration[ANALYSES_REPLACED] = True

    def _exclude(self, text: str, wanted: Corrections, before: RunResult) -> None:
        numbers = _LAP.fullmatch(text.strip())
        step, lap = (f"point {int(numbers[1])}", numbers[2] and int(numbers[2])) if numbers else (text, None)
        finished = self._record.finished_steps
        steps = [each for each in finished if each.startswith("point ") or each == "volume check"]
        if before.procedure not in ("vcd", "meter", "nozzle") or step not in steps:
            raise InputError(
                f"--exclude: this run has not measured '{step}'. Name a point, as in 3, or a lap, as in 3.2."
            )
        if numbers and lap is not None:
            items = [*getattr(before, "meters", ()), *filter(None, [getattr(before, "nozzle", None)])]
            laps = [x for item in items for x in item.laps if f"point {x.point}" == step]
            if lap not in (each.number for each in laps):
                raise InputError(f"--exclude: {step} has no lap {lap}. `gascal show --full` lists the laps.")
            if all(each.invalid for each in laps if each.number == lap):
                raise InputError(f"--exclude: lap {lap} of {step} does not count as it is. Name another.")
        entry = Exclusion(step=step, attempt=finished[step], lap=lap, item=wanted.item, reason=wanted.reason)
        known = self.configuration.setdefault(EXCLUSIONS, [])
        if not any(each | {"reason": entry.reason} == entry.model_dump() for each in known):
            known.append(entry.model_dump())

    def follow(self, upstream: Upstream, *, take: bool) -> None:
        """Take over what reprocessing has changed in the runs that this one rests on, or only mention it."""
        behind = []
        for name, standard in stored_standards(self.configuration).items():
            if (newest := corrected_form(standard, self._store, upstream)).id != standard.id:
                behind.append(f"the standard {standard.id}")
                if take:
                    self._use(name, newest)
                    self._adopt_constants(name, newest)
        for serial, found in self.configuration.get("as_found", {}).items():
            run = found["run_id"]
            stored = upstream.results[run].model_dump() if run in upstream.results else self._stored(run)
            now = as_found_in(stored, serial, self._record.summary.simulated)
            if now and any(disagreements(found, now.model_dump(mode="json"))):
                behind.append(f"its as-found run {run}")
                if take:
                    self.configuration["as_found"][serial] = now.model_dump(mode="json")
        if behind and not take:
            self.notes.append(f"Corrected since: {', '.join(behind)}. --downstream takes that over.")

    def _stored(self, run: str) -> Mapping[str, Any] | None:
        try:
            return self._store.evaluation(run)
        except InputError:  # that run is in another database
            return None

    def _adopt_constants(self, name: str, standard: WorkingStandard) -> None:
        """A curve belongs to the constants with which it was worked out."""
        bench = BenchFile.model_validate(self.configuration["bench"])
        entry = bench.standards.get(name) or bench.nozzles[name]
        update = {key: getattr(standard, own) for key, own in CALIBRATED_WITH[standard.kind].items()}
        entry = entry.model_copy(update=update | {"curve": entry.curve and standard.id})
        self.configuration["bench"][bench.key_of(name).partition(".")[0]][name] = entry.model_dump(
            mode="json"
        )

    def _differences(self) -> list[tuple[keys.Key, Any, Any]]:
        return list(keys.input_differences(self._record.configuration, self.configuration, self._plan_type))

    @property
    def changes(self) -> list[str]:
        old, new = self._record.configuration, self.configuration
        found = [keys.in_words(*each) for each in self._differences()]
        if old.get(ANALYSES_REPLACED) != new.get(ANALYSES_REPLACED):
            now = "are replaced by the gas stated" if new.get(ANALYSES_REPLACED) else "count again"
            found.append(f"The chromatograph's analyses {now}")
        for verb, these, those in (("Excluded", new, old), ("Counts again", old, new)):
            for each in these.get(EXCLUSIONS, ()):
                if each not in those.get(EXCLUSIONS, ()):
                    which = (each["step"], each["lap"] and f"lap {each['lap']}", each["item"])
                    found.append(f"{verb}: {', '.join(filter(None, which))}")
        found += [
            f"The as-found results of {serial}, from run {each['run_id']}"
            for serial, each in new.get("as_found", {}).items()
            if each != old["as_found"][serial]
        ]
        return found

    @property
    def touches_the_curves(self) -> bool:
        return any(
            all(key[: len(each)] != each for each in _BESIDE_THE_CURVES) for key, _, _ in self._differences()
        )
