"""A run's readings and results as flat rows, for spreadsheets and DataFrames."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from acquisition import Store, StoredReading
from acquisition.bench.bench import BenchFile
from acquisition.instruments.scans import Address, MissingReadingError
from acquisition.store.database.failures import interpreting
from drivers import Reading
from gascal.documents.workbook import Record, flat
from procedures import RunResult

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
        bench = BenchFile.model_validate(record.configuration["bench"])
        sensors = {sensor.address: sensor for sensor in map(bench.sensor, record.configuration["sensors"])}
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


def result_tables(result: RunResult) -> dict[str, list[Record]]:
    """Each row says which run and item it belongs to, so that tables of many runs can be joined."""
    data = result.model_dump(mode="json")
    run = {key: data[key] for key in ("run_id", "revision", "simulated")}
    run["customer"] = result.order.customer
    run |= {"imported_from_log": result.log.file} if result.log else {}
    items = [*data.get("devices", ()), *data.get("meters", ()), *filter(None, [data.get("nozzle")])]
    points: list[Record] = [] if items else [run | _row(figure) for figure in data["points"]]
    laps: list[Record] = []
    budgets: list[Record] = []
    for item in items:
        owner = run | {"item": item["serial"]}
        laps += [owner | _row(lap) for lap in item.get("laps", ())]
        for point in item["points"]:
            own = owner | {"point": point["number"]}
            points.append(own | {key: value for key, value in _row(point).items() if key != "number"})
            budgets += [own | line for line in point["budget"]]
    return {"points": points, "laps": laps, "budgets": budgets}
