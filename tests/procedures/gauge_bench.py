"""Line-based instruments that work in gauge pressure, for the laboratory template."""

import tomllib
from pathlib import Path

from tests.lab import DELETE

EXAMPLES = Path(__file__).parents[2] / "examples" / "profiles"


def _instrument(lab, name, unit):
    profile = (EXAMPLES / "scpi-controller.toml").read_text(encoding="utf-8")
    (lab.folder / f"{name}.toml").write_text(profile.replace('"bar"', f'"{unit}"'), encoding="utf-8")
    bench = tomllib.loads((EXAMPLES / "bench.toml").read_text(encoding="utf-8"))
    return bench["instruments"]["controller"] | {"map": f"{name}.toml", "ambient_pressure": "1.013 bar"}


def with_gauge_controller(lab, ambient):
    """Its entry states 1.013 bar, whatever the weather is."""
    controller = _instrument(lab, "controller", "barg")
    return lab.bench({"instruments.controller": controller, "simulation.ambient_pressure": ambient})


def with_six_digit_reference(lab):
    """Its noise shows when it is vented. From 10 barg on, it is a tenth of the last digit."""
    gauge = _instrument(lab, "gauge", "barg")
    gauge["simulation"]["replies"]["MEAS:PRES?"] = "{pressure:+.5E}"
    gauge["simulation"]["channels"]["pressure"] |= {"noise": "1 Pa"}
    sensor = {
        "instrument": "gauge",
        "serial": "8000001",
        "quantity": "gauge pressure",
        "range": ["0 barg", "100 barg"],
        "certificate.corrections": DELETE,
    }
    lab.bench(
        {
            "instruments.gauge": gauge,
            "simulation.pressure_fluctuation": "0 Pa",
            "simulation.ambient_pressure": "988 hPa",
        }
    )
    return lab.bench({f"sensors.transmitter.{key}": value for key, value in sensor.items()})
