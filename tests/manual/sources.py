"""Published values as they were printed, and ours in the same form."""

import csv
import json


def csv_rows(shared, name):
    with (shared / "gas" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def example(shared, name):
    return json.loads((shared / "reference" / f"{name}.json").read_text(encoding="utf-8"))


def beside(published, ours, more=1):
    """Ours gets `more` decimals than were printed."""
    return str(published), f"{ours:.{len(str(published).partition('.')[2]) + more}f}"
