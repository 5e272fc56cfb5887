"""Applying a comparison's feedback to a meter's points."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from acquisition.bench.bench import Bench
from acquisition.bench.feedback import Feedback
from acquisition.files.toml import read_toml, validate
from acquisition.findings import Finding, errors, warnings
from acquisition.standards.from_certificates import WITH_MISFIT
from analysis import InputError
from analysis.exceptions import located
from analysis.meter.calibration import MeasuredMeterPoint
from analysis.notices import notice
from analysis.uncertainty import Source


def feedback_of(bench: Bench) -> Feedback | None:
    loop = bench.file.loop
    if loop is None or loop.feedback_file is None:
        return loop.feedback if loop else None
    path = bench.path.parent / loop.feedback_file
    table = read_toml(path).get("loop")
    if not isinstance(table, dict) or "feedback" not in table:
        raise InputError(f"{path} has no [loop.feedback]. Name a file from `gascal compare curves`.")
    with located(path):
        return validate(Feedback, table["feedback"], ("loop", "feedback"))


def review_feedback(
    feedback: Feedback, bench: Bench, standards: Collection[str], *, simulated: bool
) -> Iterator[Finding]:
    """`standards` are the ids of those that the run will use."""
    place, name = f"{bench.path}: feedback {feedback.id}", bench.file.laboratory.name or bench.file.name
    if feedback.simulated and not simulated:
        yield from errors(f"{place}: it is simulated, and cannot serve a real run. Remove it.")
    if feedback.laboratory.casefold().split() != name.casefold().split():
        yield from errors(
            f"{place}: it is for '{feedback.laboratory}', and this is '{name}'. Take this laboratory's "
            "own. If that is its code or another name for it, correct the feedback's key laboratory."
        )
    took_part = {each.removesuffix(WITH_MISFIT) for each in feedback.standards}
    others = [each for each in standards if took_part and each.removesuffix(WITH_MISFIT) not in took_part]
    if others and len(others) == len(standards):
        yield from errors(
            f"{place}: none of this run's standards took part in that comparison with its present "
            "calibration, so it says nothing about them. Remove the feedback."
        )
    elif others:
        yield from warnings(notice("flow.feedback_extended", feedback=feedback.id, standards=others))


def with_feedback(
    points: Sequence[MeasuredMeterPoint], mass_flows: Mapping[int, float], feedback: Feedback
) -> dict[int, MeasuredMeterPoint]:
    """The points inside its range, corrected, by their numbers.

    The bench's own sources stay in the budget: they cancel only while nothing on the bench changes.
    """
    corrected = []
    for point in points:
        if point.pressure and feedback.covers(mass_flows[point.number], point.pressure):
            correction = feedback.at(mass_flows[point.number])
            laps = [lap + correction.value for lap in point.laps]
            corrected.append(replace(point, error=point.error + correction, laps=laps))
    # No result is better than a harmonised one. All get the same term, so that it cannot bend a fit.
    least = min((point.error.u for point in corrected), default=math.inf)
    lacking = math.sqrt(max(0.0, (feedback.uncertainty / 2) ** 2 - least**2))
    source = Source(f"{feedback.id}/reference", f"feedback {feedback.id}: reference value")
    return {point.number: replace(point, error=point.error.plus(source, lacking)) for point in corrected}
