"""A run's readings and results as flat rows, for spreadsheets and DataFrames."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from acquisition import Store, StoredReading
from acquisition.instruments.scans import Address, MissingReadingError
from acquisition.store.database.failures import interpreting
from drivers import Reading
from gascal.documents.workbook import Record, flat
from procedures import RunResult
from procedures.results.configuration import RunConfiguration
from procedures.results.items import PointView

READING_COLUMNS = (
    "time",
    "step",
    "counts",
    *StoredReading._fields[1:],
    "sensor",
    "corrected",
    "corrected_unit",
)


def reading_rows(store: Store, run: str, revision: int | None = None) -> Iterator[tuple[Any, ...]]:
    """`counts` is false in an attempt that was given up or repeated.

    `corrected` has the certificate applied.
    """
    record = store.load(run, revision)
    with interpreting(f"Run {record.summary.run_id}"):
        configuration = RunConfiguration(record.configuration)
        sensors = {each.address: each for each in map(configuration.bench.sensor, configuration.sensors)}
        steps = {event.attempt: event.data["step"] for event in record.events if event.kind == "step_started"}
        counting = set(record.finished_steps.values())
    for row in store.readings(record.summary.run_id):
        sensor, corrected, unit = sensors.get(Address(row.instrument, row.channel)), None, None
        if sensor and isinstance(reading := row.result, Reading):
            try:
                corrected = sensor.value(reading)
                unit = sensor.entry.kind.si if sensor.entry.pt100 else sensor.reading_unit
            except MissingReadingError:  # such as the resistance of a broken probe
                pass
        where = datetime.fromtimestamp(row.time, UTC), steps.get(row.attempt), row.attempt in counting
        yield *where, *row[1:], sensor.name if sensor else None, corrected, unit


def _row(record: Mapping[str, Any]) -> Record:
    values = ((key, value) for key, value in flat(record) if not key.endswith("budget"))
    return {key: "; ".join(map(str, value)) if isinstance(value, list) else value for key, value in values}


def point_record(point: PointView) -> Record:
    """The kind's own JSON of the point. Its result is under the same keys for every kind."""
    if point.quantity == "value":
        common = {key: getattr(point, key) for key in ("name", "unit", "expanded_uncertainty", "limit")}
    else:
        common = {"expanded_uncertainty_pct": point.expanded_uncertainty}
    own = point.source.model_dump(mode="json")
    return own | {point.quantity: point.value, **common, "verdict": point.verdict}


def result_tables(result: RunResult) -> dict[str, list[Record]]:
    """Each row says which run and item it belongs to, so that tables of many runs can be joined."""
    run: Record = {"run_id": result.run_id, "revision": result.revision, "simulated": result.simulated}
    run["customer"] = result.order.customer
    run |= {"imported_from_log": result.log.file} if result.log else {}
    tables: dict[str, list[Record]] = {"points": [], "laps": [], "budgets": []}
    for item in result.items():
        owner = run | {"item": item.serial} if item.serial else run
        left_out = {"number", "item", "point"} if item.serial else {"item", "point", "remarks"}
        tables["laps"] += [owner | _row(lap.model_dump(mode="json")) for lap in item.laps]
        for point in item.points:
            own = owner | {"point": point.number} if item.serial else owner
            values = _row(point_record(point)).items()
            tables["points"].append(own | {key: value for key, value in values if key not in left_out})
            tables["budgets"] += [own | line.model_dump() for line in point.budget]
    return tables
