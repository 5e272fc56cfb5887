"""Each laboratory's generalised feedback, as a file for its bench."""

import re
from pathlib import Path

import tomlkit

from acquisition.files.access import patiently, unreadable
from analysis import InputError
from analysis.comparison.curve_results import CurveComparison, GeneralisedFeedback
from analysis.comparison.lab_curves import SAME_PRESSURE
from analysis.exceptions import refuse
from analysis.units import Kind, format_quantity
from gascal.comparisons.entries import laboratory_of
from gascal.comparisons.laboratories.curves import Campaign

_HEADING = """\
# The generalised feedback of a comparison: what this laboratory adds to a meter's error, inside the ranges.
# Name this file as feedback_file under [loop] in the bench file, or paste it at that file's end.
# The coefficients are in %, by rising powers of log10(mass flow in kg/s), and their covariance is in %^2.

"""


def _text(feedback: GeneralisedFeedback, result: CurveComparison, campaign: Campaign) -> str:
    runs = [run for run in campaign.runs if laboratory_of(run) == feedback.lab]
    meters = dict.fromkeys(fit.meter for fit in result.fits if fit.lab == feedback.lab)
    runs = [run for run in runs if any(meter.serial in meters for meter in run.meters)]
    dated = f", {max(run.started for run in runs)[:7]}" if runs else ""
    low, high = feedback.p_range_pa
    table = {
        "laboratory": feedback.lab,
        "comparison": f"{len(result.labs)} laboratories with {', '.join(meters)}{dated}",
        "simulated": campaign.simulated,
        "mass_flow_range_kg_s": list(feedback.mass_flow_range_kg_s),
        "pressure_range": [
            format_quantity(end, Kind.PRESSURE, 4)
            for end in (low * (1 - SAME_PRESSURE), high * (1 + SAME_PRESSURE))
        ],
        "coefficients": list(feedback.coefficients),
        "covariance": tomlkit.item([list(row) for row in feedback.covariance]).multiline(True),
        "scatter": f"{feedback.residual_sd_pct:.4g} %",
        "uncertainty": f"{feedback.harmonised_uncertainty_pct:.4g} %",
        "standards": sorted({each for run in runs for each in run.references.values()}),
    }
    return _HEADING + tomlkit.dumps({"loop": {"feedback": table}})


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and patiently(path.read_bytes) == content
    except OSError as error:
        raise unreadable(path, error) from None


def feedback_files(result: CurveComparison, campaign: Campaign, folder: Path) -> dict[Path, bytes]:
    """The files to be written. One that exists may be in use on a bench, and is never changed."""
    if not result.feedback:
        raise InputError(
            "--feedback: there is none. It needs five reference values or more, and mass flows: add the "
            "columns q and density."
        )
    files: dict[Path, bytes] = {}
    for feedback in result.feedback:
        name = "-".join(["feedback", *re.findall(r"\w+", feedback.lab.casefold())])[:100]
        path = folder / f"{name}.toml"
        path = folder / f"{name}.{len(files) + 1}.toml" if path in files else path
        files[path] = _text(feedback, result, campaign).encode()
    refuse(
        f"--feedback: {path} exists, and is left as it is. Name another folder."
        for path, content in files.items()
        if path.exists() and not _holds(path, content)
    )
    return files
