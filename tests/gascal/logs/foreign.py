"""A stored run written out as another system might have logged it, with the mapping that reads it."""

import csv
from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import tomlkit

from acquisition.bench.bench_file import BenchFile
from procedures.meter.setup import Setup, outputs
from procedures.vcd.constants import constants_of
from procedures.vcd.plan import VcdPlan

# By SI unit: the log's unit, and how to get there.
UNITS = {
    "Pa": ("kPa", lambda x: x / 1000),
    "Pa gauge": ("kPag", lambda x: x / 1000),
    "K": ("°F", lambda x: x * 1.8 - 459.67),
    "m3": ("dm³", lambda x: x * 1000),
    "s": ("ms", lambda x: x * 1000),
    "kg": ("g", lambda x: x * 1000),
}
STATES = {"before": "VOR", "after": "NACH", "during": "IMPULSE", "settling": "WARTEN", "constants": "WARTEN"}
PHASE = {"column": "Zustand", "measuring": "MESSEN", "before": "VOR", "after": "NACH"}


class ForeignLog:
    """Semicolons, decimal commas, German local time, other units, and titles that say nothing."""

    def __init__(self, lab):
        self.lab = lab
        with lab.store() as store:
            self.record = record = store.load("last")
            self.readings = list(store.readings("last"))
        self.bench = BenchFile.model_validate(record.configuration["bench"])
        self.first = {(r.instrument, r.channel): r for r in reversed(self.readings) if r.value is not None}
        self.titles, self.extra = {}, {}
        self.mapping = {
            "bench": lab.bench_path.name,
            "plan": lab.plan_path.name,
            "file": {"date_order": "dmy", "missing": ["---"]},
            "time": {"column": "Datum", "clock": "Uhrzeit", "zone": "Europe/Berlin"},
            "rows": {"point": "Punkt", "phase": dict(PHASE)},
            "sensors": {
                name: self.source(address)
                for name in self.bench.sensors
                if (address := self.bench.sensor(name).address) in self.first
            },
        }
        self._vcd() if record.summary.procedure == "vcd" else self._loop()

    def source(self, address, ratio=False):
        reading, name = self.first[address], f"K{len(self.titles):02}"
        is_ratio = ratio or address[1] == "humidity"
        unit, convert = (
            ("%", lambda x: 100 * x) if is_ratio else UNITS.get(reading.unit, (reading.unit, float))
        )
        self.titles[address] = name if unit == "1" else f"{name} ({unit})", convert
        return {"column": name}

    def _vcd(self):
        self.mapping["rows"]["phase"]["during"] = "IMPULSE"
        self.mapping |= {"burst": {"pulses": "Impulse"}, "devices": []}
        for device in VcdPlan.model_validate(self.record.configuration["plan"]).devices:
            constants = [each.channel for each in constants_of(device)]
            channels = ["conversion_factor", "pressure", "temperature", "measured_volume", "base_volume"]
            readings = {
                channel: self.source(address, channel in ("carbon_dioxide", "hydrogen"))
                for channel in (*channels, *filter(None, constants))
                if (address := device.address(channel)) in self.first
            }
            asked = [note["key"].partition("/") for note in self.record.notes("answer")]
            answers = {
                item: f"Frage {n}" for n, (serial, _, item) in enumerate(asked) if serial == device.serial
            }
            self.extra |= dict.fromkeys(answers.values(), "ja")
            self.mapping["devices"].append({"readings": readings, "answers": answers})
        self.mapping["file"] |= {"yes": "ja", "no": "nein"}

    def _outputs(self, meter):
        found = {}
        for _, wire, wired, _ in outputs(meter, self.bench.loop.positions[meter.position]):
            counter, _, name = wired.partition(":")
            for key, part in ((wire, "pulses"), (wire.replace("pulses", "time"), "time")):
                found[key] = self.source((counter, f"{name}.{part}"))
        return found

    def _loop(self):
        configuration, mapping = self.record.configuration, self.mapping
        mapping["rows"]["lap"] = "Lauf"
        gates = [address for address in self.first if address[1] == "gate"]
        mapping["counters"] = {"gate": self.source(gates[0])} if gates else {}
        analyser = configuration["roles"].get("chromatograph")
        if gas := {
            address[1]: self.source(address, True) for address in self.first if address[0] == analyser
        }:
            mapping["gas"] = gas
        if self.record.summary.procedure == "meter":
            setup = Setup.stored(configuration)
            names = [name for name in setup.plan.references if name in self.bench.standards]
            mapping["counters"] |= {"counting": "per lap", "timing": "1 us", "interpolated": True}
            mapping["meters"] = [self._outputs(meter) for meter in setup.plan.meters]
            mapping["standards"] = {name: self._outputs(self.bench.standards[name]) for name in names}
            if any(route["nozzles"] for route in configuration["routes"].values()):
                bank = [name for name in setup.plan.references if name in self.bench.nozzles]
                mapping["open_nozzles"] = {name: f"Ventil {name}" for name in bank or self.bench.nozzles}

    def rows(self):
        steps = {e.attempt: e.data["step"] for e in self.record.events if e.kind == "step_started"}
        for _, together in groupby(self.readings, lambda reading: reading.scan):
            first, *_ = readings = list(together)
            step, words = steps.get(first.attempt, ""), first.phase.split()
            moment = datetime.fromtimestamp(first.time, ZoneInfo("Europe/Berlin"))
            row = {"Datum": f"{moment:%d.%m.%Y}", "Uhrzeit": f"{moment:%H:%M:%S,%f}", "Punkt": step.upper()}
            row["Lauf"] = words[1] if words[0] == "lap" else ""
            row["Zustand"] = STATES.get(
                words[-1], "WARTEN" if words[0] in ("ambient", "sizing") else "MESSEN"
            )
            row["Impulse"] = self.record.notes("burst", step)[-1]["pulses"] if first.phase == "after" else ""
            route = self.record.configuration.get("routes", {}).get(step.removeprefix("point "), {})
            for name, title in self.mapping.get("open_nozzles", {}).items():
                row[title] = int(name in route.get("nozzles", ()))
            for reading in readings:
                if found := self.titles.get((reading.instrument, reading.channel)):
                    title, convert = found
                    row[title] = (
                        "---" if reading.value is None else repr(convert(reading.value)).replace(".", ",")
                    )
            yield row | self.extra

    def write(self):
        """Returns the arguments of the command."""
        log, mapping = self.lab.folder / "fremd.csv", self.lab.folder / "fremd.toml"
        rows = list(self.rows())
        with log.open("w", encoding="utf-16", newline="") as file:
            file.write("Prüfstand 2\r\n\r\n")
            header = [*rows[0], *(title for title, _ in self.titles.values())]
            writer = csv.DictWriter(file, list(dict.fromkeys(header)), delimiter=";")
            writer.writeheader()
            writer.writerows(rows)
        mapping.write_text(tomlkit.dumps(self.mapping), encoding="utf-8")
        return log, "--mapping", mapping
