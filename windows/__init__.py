"""Builds the Windows installer and the portable zip on Linux. `windows/build` starts it."""

from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parent


class BuildError(Exception):
    """Its text says what to mend."""
