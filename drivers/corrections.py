"""Settings inside an instrument that shift its readings without a sign, such as a tare."""

from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

from analysis.notices import notice
from analysis.units import digit_step
from drivers.roles import InstrumentError

CorrectionChecks = Mapping[str, Callable[[], str | None]]


class CorrectionError(InstrumentError):
    """A setting that shifts the readings is not as the bench file says."""


@runtime_checkable
class Correctable(Protocol):
    @property
    def correction_checks(self) -> CorrectionChecks:
        """By the setting's name, a call that asks the open instrument and changes nothing.

        It raises `CorrectionError` for a wrong value, and another `InstrumentError` if no value comes.
        It returns a warning for a value that may be right, but that the bench file does not state.
        """


class FirstValues:
    """For settings that may have any value, as long as it stays."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def unchanged(self, setting: str, ask: Callable[[], str]) -> str:
        found = ask()
        # Twice, as a damaged first value would be held against every later one.
        if setting not in self._first and ask() != found:
            raise InstrumentError(f"It gives two different values for its {setting}. Check the cable.")
        if found != self._first.setdefault(setting, found):
            raise CorrectionError(
                f"Its {setting} has changed from {self._first[setting]} to {found}. This shifts the readings "
                "against each other. Check whether it restarted or was changed by hand, before you resume."
            )
        return found


def not_stated(setting: str, key: str, found: str) -> str:
    """A warning only, as the instrument may have been adjusted so when it was calibrated."""
    return notice("bench.correction_not_stated", setting=setting, key=key, found=found)


def not_as_stated(setting: str, key: str, found: str, wanted: str) -> CorrectionError:
    """`found` and `wanted` are written as in a bench file."""
    return CorrectionError(
        f"Its {setting} is {found}, but the bench file states {wanted}. This shifts every reading. "
        f"Correct it on the instrument. If its certificate needs this value, write corrections.{key} = "
        f"{found} in the bench file."
    )


def check_printed(setting: str, key: str, printed: str, wanted: float) -> None:
    """For a plain number, which the instrument may have rounded to its last digit."""
    if abs(float(printed) - wanted) > 0.501 * digit_step(printed):
        raise not_as_stated(setting, key, repr(float(printed)), repr(wanted))
