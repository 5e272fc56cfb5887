"""Numbers in, results out. The subjects are sub-packages, imported on their own so that each stays quick."""

from analysis.exceptions import InputError, StoppedError

__all__ = ["InputError", "StoppedError", "pt100"]  # noqa: F822 (a module, imported on demand)
