"""What is particular to reprocessing a meter calibration: its rule set, its curves and its as-found runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from acquisition import RunRecord
from analysis import InputError
from analysis.conformity.rules import shipped_namesake, shipped_rules
from procedures.flow.reprocessing import LoopReprocessing
from procedures.meter.evaluation import evaluate
from procedures.meter.plan import MeterPlan
from procedures.meter.procedure import as_found_in
from procedures.meter.result import AsFound, MeterRunResult
from procedures.reprocessing.curve_shifts import Band, columns
from procedures.reprocessing.defaults import Draft
from procedures.reprocessing.differences import NewerRules
from procedures.reprocessing.keys import METER_KEYS
from procedures.reprocessing.stated import Stored, disagreements
from procedures.results.configuration import RunConfiguration

_CURVES_OF_FORM = {"per_pressure": "fits", "interpolation": "interpolations"}


def _bands(meter: Stored) -> Iterator[Band]:
    key = _CURVES_OF_FORM.get(meter.get("curve_form") or "")
    for fit in filter(None, meter[key] if key else [meter["fit"]]):
        figures = columns(fit["band"], "q_m3_h", "reynolds", "error_pct", "expanded_uncertainty_pct")
        yield Band(fit["p_pa"], "reynolds" not in fit["family"], *figures)


def _as_found(configuration: RunConfiguration) -> dict[str, AsFound]:
    return configuration.part("as_found", dict[str, AsFound], {})


def _newest_result(draft: Draft, run: str) -> Stored | None:
    if run in draft.upstream.results:
        return draft.upstream.results[run].model_dump()
    try:
        return draft.store.evaluation(run)
    except InputError:  # that run is in another database
        return None


class Reprocessing(LoopReprocessing):
    item_keys = f"{METER_KEYS} transition_flow lf_pulse_constant"
    fixed = ("set_points",)
    rules_key = ("plan", "conformity", "rules")
    stated = LoopReprocessing.stated | {
        *("error_pct", "feedback_pct", "q_m3_h", "mpe_pct", "acceptance_limit_pct", "value_pct", "limit_pct"),
        *("wme_pct", "wme_uncertainty_pct", "wme_coverage_factor", "wme_limit_pct"),
        *("wme_acceptance_limit_pct", "factor", "pulse_constant_per_m3"),
    }

    def corrected_plan(self, old: MeterPlan, given: MeterPlan, notes: list[str]) -> MeterPlan:
        """Naming the same shipped rule set again asks for no change, even if that set has changed."""
        if not (old.conformity and given.conformity):
            return given
        own, named = old.conformity.rules, given.conformity.rules
        if own == named or not (name := shipped_namesake(own)) or named != shipped_rules(name):
            return given
        notes.append(
            f"--plan keeps the run's own copy of {name}. Use --rules {name} for the one that is shipped now."
        )
        return given.model_copy(update={"conformity": given.conformity.model_copy(update={"rules": own})})

    def follow(self, draft: Draft, *, take: bool) -> Iterator[str]:
        yield from super().follow(draft, take=take)
        for serial, then in _as_found(draft.current).items():
            now = as_found_in(_newest_result(draft, then.run_id), serial, draft.record.summary.simulated)
            stored = now and now.model_dump(mode="json")
            if stored and any(disagreements(then.model_dump(mode="json"), stored, self.stated)):
                yield f"its as-found run {then.run_id}"
                if take:
                    draft.configuration["as_found"][serial] = stored

    def changes(self, old: RunConfiguration, new: RunConfiguration) -> Iterator[str]:
        for serial, found in _as_found(new).items():
            if found != _as_found(old)[serial]:
                yield f"The as-found results of {serial}, from run {found.run_id}"

    def curves(self, result: Stored) -> Mapping[str, Sequence[Band]]:
        return {meter["serial"]: list(_bands(meter)) for meter in result["meters"]}

    def newer_rules(self, record: RunRecord, result: MeterRunResult) -> Iterator[NewerRules]:
        conformity = RunConfiguration(record.configuration).plan(MeterPlan).conformity
        if not (conformity and (name := shipped_namesake(conformity.rules))):
            return
        shipped, plan = shipped_rules(name), dict(record.configuration["plan"])
        if conformity.rules.model_copy(update={"standing": shipped.standing}) == shipped:
            return
        plan["conformity"] = plan["conformity"] | {"rules": shipped.model_dump(mode="json")}
        plan["monte_carlo"] = plan["monte_carlo"] | {"trials": 0}  # it bears on no verdict
        try:
            other = evaluate(replace(record, configuration={**record.configuration, "plan": plan}))
        except InputError:  # that set cannot judge this meter
            return
        for a, b in zip(result.meters, other.meters, strict=True):
            if a.verdict != b.verdict:
                yield NewerRules(
                    item=a.serial, rules=name, verdict_before=a.verdict, verdict=b.verdict, reasons=b.reasons
                )
