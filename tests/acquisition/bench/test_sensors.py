import math
from datetime import date

import pytest

from acquisition.bench.references import Reference
from acquisition.bench.sensors import CertifiedSensor, SensorEntry
from acquisition.files.toml import validate
from acquisition.instruments.scans import MissingReadingError, Scan
from analysis import InputError
from analysis.uncertainty import covariance
from drivers import Reading

ROWS = [
    {"reading": "10 bar", "correction": "2 mbar", "uncertainty": "1 mbar"},
    {"reading": "50 bar", "correction": "-6 mbar", "uncertainty": "5 mbar"},
]


def sensor(name="p", certificate=None, **keys):
    entry = {"quantity": "pressure", "instrument": name, "channel": "x", "range": ["0 bar", "100 bar"]} | keys
    entry["certificate"] = {"number": name, "due": date(2030, 1, 1)} | (certificate or {"corrections": ROWS})
    return CertifiedSensor(name, validate(SensorEntry, entry))


def scan_of(*pairs):
    return Scan(0, {each.address: Reading("x", value, each.reading_unit, "", 0.0) for each, value in pairs})


def test_correction_and_uncertainty_are_interpolated():
    p = sensor(influences={"drift": "0.01 %"})
    mean = Reference(p).mean([scan_of((p, 20e5))], "here")
    assert mean.value == pytest.approx(20e5 + 0)
    assert mean.u == pytest.approx(math.hypot(200 / 2, 200 / math.sqrt(3)))
    assert Reference(p).value(scan_of((p, 40e5))) == pytest.approx(40e5 - 400)


def test_one_certificate_correlates_two_occasions():
    p = sensor()
    first, second = (Reference(p).mean([scan_of((p, 30e5))], occasion) for occasion in "ab")
    assert covariance(first, second) == pytest.approx(150**2, rel=1e-3)


def test_no_result_beyond_the_certificate():
    p = sensor()
    with pytest.raises(MissingReadingError, match="10 bar to 50 bar"):
        Reference(p).mean([scan_of((p, 60e5))], "here")


def test_gauge_sensor_adds_its_barometer():
    gauge = sensor("g", {"uncertainty": "6 hPa"}, quantity="gauge pressure", range=["0 barg", "20 barg"])
    barometer = sensor("b", {"uncertainty": "8 hPa"})
    mean = Reference(gauge, barometer).mean([scan_of((gauge, 5e5), (barometer, 97_000))], "here")
    assert (mean.value, mean.u) == pytest.approx((597_000, 500))


def test_gauge_reading_is_never_taken_as_absolute():
    with pytest.raises(MissingReadingError, match="Pa gauge"):
        sensor().value(Reading("x", 5e5, "Pa gauge", "", 1.0))


def test_probe_has_its_own_r0():
    keys = {"quantity": "temperature", "range": ["-40 degC", "80 degC"], "pt100": {"r0": "100.1 ohm"}}
    probe = sensor("t", {"uncertainty": "0.03 K"}, **keys)
    # IEC 60751 gives 107.79350 ohm at 20 °C for R0 = 100 ohm.
    assert probe.value(Reading("x", 107.79350 * 1.001, "ohm", "", 1e-4)) == pytest.approx(293.15, abs=2e-5)


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [
        ({"corrections": ROWS[::-1]}, "rising order"),
        ({"corrections": ROWS, "uncertainty": "1 mbar"}, "either one uncertainty"),
        ({"k": 2}, "either one uncertainty"),
        ({"uncertainty": "0 mbar"}, "zero is impossible"),
        ({"uncertainty": "0.1 K"}, "certificate.uncertainty: 'K' is not a unit"),
        ({"corrections": [ROWS[0], ROWS[1] | {"correction": "-6 bar"}]}, "Check its unit"),
        (
            {"corrections": [ROWS[0], ROWS[1] | {"reading": "50 barg"}]},
            r"corrections\[2\].reading: .*absolute",
        ),
    ],
)
def test_bad_certificates(certificate, cause):
    with pytest.raises(InputError, match=cause):
        sensor(certificate=certificate)
