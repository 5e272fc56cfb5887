"""A stored run as pandas DataFrames."""

from contextlib import ExitStack
from dataclasses import dataclass
from os import environ
from pathlib import Path

import pandas as pd

from acquisition import Store, default_location
from gascal.reports.run_tables import READING_COLUMNS, reading_rows, result_tables
from procedures import RunResult, result_of


@dataclass(frozen=True)
class RunFrames:
    """Columns are named as the JSON keys are, and numbers are unrounded. `result` has all the rest."""

    readings: pd.DataFrame
    points: pd.DataFrame
    laps: pd.DataFrame
    budgets: pd.DataFrame
    result: RunResult


def load_frames(
    run: str = "last", database: str | Path | Store | None = None, revision: int | None = None
) -> RunFrames:
    """`database` is by default that of the command line."""
    with ExitStack() as stack:
        if isinstance(database, Store):
            store = database
        else:
            location = database or environ.get("GASCAL_DB") or default_location()
            store = stack.enter_context(Store(location, create=False))
        result = result_of(store, run, revision)
        readings = pd.DataFrame(reading_rows(store, result.run_id, result.revision), columns=READING_COLUMNS)
    numbers = dict.fromkeys(("value", "resolution", "corrected"), float)
    readings = readings.astype(numbers).assign(time=pd.to_datetime(readings["time"], utc=True))
    tables = {name: pd.DataFrame(rows) for name, rows in result_tables(result).items()}
    return RunFrames(readings, result=result, **tables)
