"""Small logs of a flow loop, made by hand from a known truth."""

import math

import tomli_w

from tests.gascal.logs.conftest import Example

AIR = {"N2": 0.7808, "O2": 0.2095, "Ar": 0.0093, "CO2": 0.0004}
_UNITS = {"pressure": "bar", "pressure difference": "mbar", "temperature": "degC", "humidity": "%"}
_PAPER = {"number": "made up", "due": "2030-01-01"}
METER = {"pulse_constant": "1000 /m3", "diameter": "100 mm", "flow_range": ["10 m3/h", "400 m3/h"]}
REFERENCE = METER | {
    "serial": "R",
    "position": "ref",
    "drift": "0 %",
    "certificate": _PAPER | {"coefficients": [0.0], "reynolds_range": [1e3, 1e8], "uncertainty": "0.1 %"},
}
NOZZLE = {
    "serial": "N",
    "position": "nozzle",
    "throat_diameter": "10 mm",
    "drift": "0 %",
    "certificate": _PAPER | {"a": 1.0, "b_lam": 3.5, "reynolds_range": [1e4, 1e7], "uncertainty": "0.1 %"},
}
INLET = {"diameter": "300 mm", "probe_diameter": "3 mm", "probe_distance": "600 mm"}


def sensor(quantity, low, high, uncertainty):
    unit = _UNITS[quantity]
    return {
        "quantity": quantity,
        "instrument": "logger",
        "range": [f"{low} {unit}", f"{high} {unit}"],
        "certificate": _PAPER | {"uncertainty": uncertainty},
    }


ABSOLUTE = sensor("pressure", 0, 30, "0.2 mbar")
DIFFERENCE = sensor("pressure difference", -200, 200, "0.02 mbar")
THERMOMETER = sensor("temperature", 0, 40, "0.05 K")


def ideal_nozzle_flow(water, celsius):
    """In m³/s through NOZZLE, for a perfect gas of air (cp = 3.5 R) and steam (4.04 R), with Cd = 1."""
    molar_mass, heat = 0.028966 * (1 - water) + 0.018015 * water, 3.5 * (1 - water) + 4.04 * water
    k = heat / (heat - 1)
    c_star = math.sqrt(k * (2 / (k + 1)) ** ((k + 1) / (k - 1)))
    return math.pi / 4 * 0.01**2 * c_star * math.sqrt(8.31446 * (celsius + 273.15) / molar_mass)


class Loop(Example):
    """`meters` are positions. A lap lasts 100 s, and its row holds readings and counts by name."""

    def __init__(self, folder, bench, meters, pressure, flow, gas):
        self.folder, self.log, self.database = folder, folder / "log.csv", folder / "runs.db"
        self._sensors = {name: each | {"channel": name} for name, each in bench["sensors"].items()}
        limits = {"max_pressure": "30 bar", "temperature_range": ["0 degC", "40 degC"]}
        common = {"name": "Simulated", "limits": limits, "instruments": {"counter": {"timebase": "1 ppm"}}}
        plan = {
            "procedure": "meter",
            "fit": {"enabled": False},
            "monte_carlo": {"trials": 0},
            "meters": [
                METER | {"serial": f"M-{x}", "position": x, "repeatability": "0.001 %"} for x in meters
            ],
            "matrix": {"pressures": [f"{pressure} bar"], "flows": [f"{flow} m3/h"], "repeats": 1},
            "gas": {"method": "gerg2008", "composition": gas},
        }
        mapping = {
            "bench": "bench.toml",
            "plan": "plan.toml",
            "time": {"column": "when", "zone": "UTC"},
            "file": {"missing": ["---"]},
            "rows": {"steadiness": "By hand."},
            "counters": {"counting": "per lap", "timing": "1 ms", "time": "lap"},
            "sensors": {
                name: {
                    "column": name,
                    "unit": (unit := _UNITS[each["quantity"]]),
                    "resolution": f"1e-6 {unit}",
                }
                for name, each in self._sensors.items()
            },
            "meters": [{"pulses": name} for name in meters],
            "standards": {name: {"pulses": name} for name in bench.get("standards", ())},
        }
        files = {"bench": common | bench | {"sensors": self._sensors}, "plan": plan, "mapping": mapping}
        for name, table in files.items():
            (folder / f"{name}.toml").write_text(tomli_w.dumps(table), encoding="utf-8")

    def laps(self, *rows):
        lines = [",".join(["when", "lap [s]", *rows[0]])]
        for minute, row in enumerate(rows):
            cells = (each if isinstance(each, str) else f"{each:.6f}" for each in row.values())
            lines.append(",".join([f"2026-03-17 08:{5 * minute:02}:00", "100.0000", *cells]))
        return self.write("\n".join(lines))


def shared_case(shared, folder, name):
    case = Example.__new__(Example)
    case.folder, case.log, case.database = folder, folder / "log.csv", folder / "runs.db"
    for file in (shared / "cases" / "meter" / name).iterdir():
        (folder / file.name).write_bytes(file.read_bytes())
    return case
