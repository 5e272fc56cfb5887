"""How the travelling meters changed since the previous comparison (van der Grinten 2018, step c)."""

from collections.abc import Sequence

from analysis.comparison.curve_results import CurveChanges, LabCurve
from analysis.comparison.lab_curves import curve_at, log_spaced_reynolds
from analysis.comparison.youden import MeterPair, analyse_youden
from analysis.exceptions import InputError
from analysis.uncertainty.propagation import Array

SAME_PRESSURE = 0.1


def _find(fits: Sequence[LabCurve], meter: str, like: LabCurve) -> LabCurve | None:
    near = (fit for fit in fits if abs(fit.p_pa / like.p_pa - 1) <= SAME_PRESSURE)
    return next((fit for fit in near if (fit.lab, fit.meter) == (like.lab, meter)), None)


def _change(now: LabCurve | None, then: LabCurve | None) -> Array | None:
    if now is None or then is None:
        return None
    lows, highs = zip(now.reynolds_range, then.reynolds_range, strict=True)
    if max(lows) >= min(highs):
        return None
    reynolds = log_spaced_reynolds(max(lows), min(highs))
    return curve_at(now.coefficients, reynolds) - curve_at(then.coefficients, reynolds)


def curve_changes(now: Sequence[LabCurve], previous: Sequence[LabCurve]) -> CurveChanges:
    """The first meter is in series with the second, the third with the fourth, and so on."""
    meters = list(dict.fromkeys(fit.meter for fit in now))
    packages = dict(zip(meters[::2], meters[1::2], strict=False))
    pairs = []
    for fit in (fit for fit in now if fit.meter in packages):
        first, second = (
            _change(_find(now, meter, fit), _find(previous, meter, fit))
            for meter in (fit.meter, packages[fit.meter])
        )
        if first is not None and second is not None:
            pairs += [MeterPair(fit.lab, *both) for both in zip(first, second, strict=True)]
    if not pairs:
        raise InputError(
            "No laboratory has two meters at one pressure, over the same Re, both now and before. Check the "
            "names of laboratories and meters."
        )
    return CurveChanges(
        packages=tuple(" and ".join(both) for both in packages.items()),
        youden=analyse_youden(pairs, unit="%"),
    )
