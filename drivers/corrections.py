"""Settings inside an instrument that shift its readings without a sign, such as a tare."""

from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

from analysis.units import digit_step
from drivers.roles import InstrumentError

CorrectionChecks = Mapping[str, Callable[[], None]]


class CorrectionError(InstrumentError):
    """A setting that shifts the readings is not as the bench file says."""


@runtime_checkable
class Correctable(Protocol):
    @property
    def correction_checks(self) -> CorrectionChecks:
        """By the setting's name, a call that asks the open instrument and changes nothing.

        It raises `CorrectionError` for a wrong value, and another `InstrumentError` if no value comes.
        """


def not_as_stated(setting: str, key: str, found: str, wanted: str) -> CorrectionError:
    """`found` and `wanted` are written as in a bench file."""
    return CorrectionError(
        f"Its {setting} is {found}, not {wanted}. This shifts every reading. Correct it on the instrument. "
        f"If its certificate needs this value, add corrections.{key} = {found} "
        "to the instrument in the bench file."
    )


def check_printed(setting: str, key: str, printed: str, wanted: float) -> None:
    """For a plain number, which the instrument may have rounded to its last digit."""
    if abs(float(printed) - wanted) > 0.501 * digit_step(printed):
        raise not_as_stated(setting, key, repr(float(printed)), repr(wanted))
