"""From a stored run and corrections to the configuration of its next revision."""

import re
from copy import deepcopy

from acquisition.bench.bench_file import BenchFile
from acquisition.files.toml import suggestion, validate
from analysis import InputError
from analysis.exceptions import Problem
from procedures.reprocessing import corrections, keys
from procedures.reprocessing.corrections import Corrections
from procedures.reprocessing.defaults import Draft, Reprocessing
from procedures.results.configuration import EXCLUSIONS, Exclusion, RunConfiguration
from procedures.results.items import point_step
from procedures.results.run_result import RunResult

_LAP = re.compile(r"([0-9]{1,6})(?:[.,:]([0-9]{1,6}))?")


def correct(draft: Draft, kind: Reprocessing, wanted: Corrections, before: RunResult) -> list[str]:
    """Returns notes on what it has left as it was."""
    configuration, serials, notes = draft.configuration, draft.current.item_serials, list[str]()
    if wanted.item is not None and wanted.item not in serials:
        cause = f"this run has no '{wanted.item}'. {suggestion(wanted.item, serials)}"
        raise InputError(Problem(cause, "--item"))
    old = RunConfiguration(configuration | deepcopy({key: configuration[key] for key in ("bench", "plan")}))
    assignments = [*corrections.from_bench(old, wanted, kind, notes)] if wanted.bench else []
    assignments += corrections.from_plan(old, wanted.plan, kind, notes) if wanted.plan else []
    # The flags come last, and see what the files have set.
    for source in (assignments, corrections.from_flags(configuration["plan"], wanted, kind)):
        for key, value in source:
            keys.assign(configuration, key, value, kind.is_correctable)
    if configuration["bench"] != old.stored["bench"]:
        bench = validate(BenchFile, configuration["bench"], ("bench",), old.bench.ambient_pressure)
        configuration["bench"] = bench.model_dump(mode="json")
    if configuration["plan"] != old.stored["plan"]:
        former = old.plan(kind.plan_type)
        plan = validate(kind.plan_type, configuration["plan"], ("plan",), former.ambient_pressure)
        if any(getattr(plan, name) != getattr(former, name) for name in kind.fixed):
            raise InputError(
                "this would give the plan other points than were measured. Leave the ranges as they are."
            )
        configuration["plan"] = plan.model_dump(mode="json")
    kind.complete(draft, old, gas_given=bool(wanted.gas))
    for text in wanted.exclude:
        entry = _exclusion(text, draft, kind, wanted, before)
        if entry not in (x.model_copy(update={"reason": entry.reason}) for x in draft.current.exclusions):
            configuration.setdefault(EXCLUSIONS, []).append(entry.model_dump())
    return notes


def _exclusion(text: str, draft: Draft, kind: Reprocessing, wanted: Corrections, run: RunResult) -> Exclusion:
    numbers, finished, items = _LAP.fullmatch(text.strip()), draft.record.finished_steps, run.items()
    step = point_step(int(numbers[1])) if numbers else text
    lap = int(numbers[2]) if numbers and numbers[2] else None
    steps = {*kind.other_steps, *(point.step for item in items for point in item.points)}
    laps = [x for item in items for x in item.laps if (point_step(x.point), x.number) == (step, lap)]
    if step not in finished or step not in steps:
        cause = f"this run has not measured '{step}'. Name a point, as in 3, or a lap, as in 3.2."
    elif lap is not None and not laps:
        cause = f"{step} has no lap {lap}. `gascal show --full` lists the laps."
    elif lap is not None and all(each.invalid for each in laps):
        cause = f"lap {lap} of {step} does not count as it is. Name another."
    else:
        return Exclusion(step=step, attempt=finished[step], lap=lap, item=wanted.item, reason=wanted.reason)
    raise InputError(Problem(cause, "--exclude"))


def changes_in(draft: Draft, kind: Reprocessing) -> list[str]:
    """Against the newest revision, in words."""
    old, new = RunConfiguration(draft.record.configuration), draft.current
    found = [keys.in_words(*each) for each in keys.input_differences(old.stored, new.stored, kind.plan_type)]
    if old.analyses_replaced != new.analyses_replaced:
        now = "are replaced by the gas stated" if new.analyses_replaced else "count again"
        found.append(f"The chromatograph's analyses {now}")
    for verb, these, those in (("Excluded", new, old), ("Counts again", old, new)):
        for each in these.exclusions:
            if each not in those.exclusions:
                which = (each.step, f"lap {each.lap}" if each.lap else None, each.item)
                found.append(f"{verb}: {', '.join(filter(None, which))}")
    return [*found, *kind.changes(old, new)]


def touches_the_curves(draft: Draft, kind: Reprocessing) -> bool:
    """If not, the standards that were promoted from the run stay as they are."""
    beside = {("bench", "laboratory"), *(("plan", name) for name in kind.beside_the_curves)}
    changed = keys.input_differences(draft.record.configuration, draft.configuration, kind.plan_type)
    return any(key[:2] not in beside for key, _, _ in changed)
