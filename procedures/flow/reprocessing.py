"""What reprocessing does for every run in the flow loop, above all with the standards that it used."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

from acquisition.bench.bench_file import BenchFile
from acquisition.standards.from_certificates import from_primary
from acquisition.standards.standard import WorkingStandard
from analysis import InputError
from analysis.exceptions import located
from analysis.gas.description import READING_KEYS
from procedures.flow.review import CALIBRATED_WITH, find_standard
from procedures.flow.setup import Route
from procedures.reprocessing import defaults
from procedures.reprocessing.defaults import Draft
from procedures.reprocessing.keys import input_differences
from procedures.reprocessing.stated import Difference, Stored, differences_between, stated_parts
from procedures.results.configuration import ANALYSES_REPLACED, RunConfiguration


def _found_again(draft: Draft, name: str, used: WorkingStandard, *benches: BenchFile) -> WorkingStandard:
    """`benches` are the former and the corrected one."""
    simulated = draft.record.summary.simulated
    if used.kind == "primary":
        return from_primary(benches[1], name, simulated=simulated)
    then, now = (each.standards.get(name) or each.nozzles[name] for each in benches)
    if then == now:
        return used
    if not now.certificate and now.curve in (None, then.curve):  # not the newest: the one that it used
        now = now.model_copy(update={"curve": used.id})
    return find_standard(now, draft.store, simulated=simulated)


def _corrected_form(draft: Draft, standard: WorkingStandard) -> WorkingStandard:
    """The standard that has replaced it through reprocessing, or else itself."""
    known = (*draft.store.register.standards(standard.serial), *draft.upstream.standards)
    replacements = {each.replaces: each for each in known}
    while standard.id in replacements:
        standard = replacements.pop(standard.id)
    return standard


def _use(draft: Draft, name: str, standard: WorkingStandard) -> None:
    if draft.record.summary.run_id in (link.run_id for link in (standard, *standard.ancestors)):
        raise InputError(f"{standard.id} descends from this run, so it cannot be its reference.")
    draft.configuration["standards"][name] = standard.model_dump(mode="json")


def _adopt_constants(draft: Draft, name: str, standard: WorkingStandard) -> None:
    """A curve belongs to the constants with which it was worked out."""
    bench = draft.current.bench
    entry, table = bench.standards.get(name) or bench.nozzles[name], bench.key_of(name).partition(".")[0]
    update = {key: getattr(standard, own) for key, own in CALIBRATED_WITH[standard.kind].items()}
    entry = entry.model_copy(update=update | {"curve": entry.curve and standard.id})
    draft.configuration["bench"][table][name] = entry.model_dump(mode="json")


class LoopReprocessing(defaults.Reprocessing):
    plan_keys = defaults.Reprocessing.plan_keys + (
        " laps.line_pack laps.*_drift laps.temperature_difference laps.largest_error laps.channel_tolerance"
    )
    beside_the_curves = ("order", "conformity", "monte_carlo")
    not_certified = ("monte_carlo",)
    stated: ClassVar[set[str]] = {"laps", "mass_flow_kg_s", "reynolds"}

    def references(self, configuration: RunConfiguration) -> Iterable[str]:
        routes = configuration.part("routes", dict[str, Route], {}).values()
        return dict.fromkeys([*configuration.standards, *(name for each in routes for name in each.nozzles)])

    def complete(self, draft: Draft, old: RunConfiguration, *, gas_given: bool) -> None:
        new = draft.current
        for name, used in new.standards.items() if new.stored["bench"] != old.stored["bench"] else ():
            with located(f"bench.{new.bench.key_of(name)}"):
                found = _found_again(draft, name, used, old.bench, new.bench)
            if found.id != used.id:
                _use(draft, name, found)
        changed = (key for key, _, _ in input_differences(old.stored, new.stored, self.plan_type))
        # The reading keys only say how to work out Z, and not what gas flowed.
        of_the_gas = (k[:2] == ("plan", "gas") and set(k[2:3]).isdisjoint(READING_KEYS) for k in changed)
        if gas_given or any(of_the_gas):
            self.replace_analyses(draft)

    def replace_analyses(self, draft: Draft) -> None:
        if "chromatograph" in draft.current.roles:
            draft.configuration[ANALYSES_REPLACED] = True

    def follow(self, draft: Draft, *, take: bool) -> Iterator[str]:
        for name, standard in draft.current.standards.items():
            if standard.run_id and (newest := _corrected_form(draft, standard)).id != standard.id:
                yield f"the standard {standard.id}"
                if take:
                    _use(draft, name, newest)
                    _adopt_constants(draft, name, newest)

    def differences(self, before: Stored, after: Stored) -> Iterable[Difference]:
        old, new = (
            {
                x["serial"]: stated_parts(x, "points", "series", "clauses") | {"ambient": run.get("ambient")}
                for x in self.plan_type.stored_items(run)
            }
            for run in (before, after)
        )
        return differences_between(old, new, self.stated)
