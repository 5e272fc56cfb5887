import pytest

from acquisition.files.toml import suggestion
from drivers import CONVERTER_CHANNELS
from tests.lab import gascal


@pytest.mark.parametrize(
    ("typed", "other"),
    [
        ("density", "relative_density"),
        ("relative density", "density"),
        ("base_density", "relative_density"),
        ("net_calorific_value", "calorific_value"),
        ("nitrogen", "hydrogen"),
        ("carbon_monoxide", "carbon_dioxide"),
        ("composition_mass", "composition"),
        ("min_pressure", "max_pressure"),
        ("gauge_pressure", "base_pressure"),
        ("reference_temperature", "metering_temperature"),
        ("compressibility", "compressibility_ratio"),
        ("expanded_uncertainty", "uncertainty"),
        ("hf_pulse_constant", "lf_pulse_constant"),
        ("upstream", "downstream"),
        ("qmin", "qmax"),
        ("u_p", "u_t"),
    ],
)
def test_no_hint_leads_to_another_quantity(typed, other):
    assert suggestion(typed, [other]) == f"Choose from {other}."


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("densty", "density"),
        ("rel_density", "relative_density"),
        ("RelativeDensity", "relative_density"),
        ("density-relative", "relative_density"),
        ("metering_temp", "metering_temperature"),
        ("base_presure", "base_pressure"),
    ],
)
def test_a_slip_is_corrected(typed, meant):
    assert suggestion(typed, list(CONVERTER_CHANNELS)) == f"Did you mean '{meant}'?"


@pytest.mark.parametrize(("flag", "other"), [("--n2", "--h2"), ("--co", "--co2"), ("--hi", "--hs")])
def test_no_hint_leads_to_the_flag_of_another_quantity(flag, other):
    outcome = gascal("gas", flag, "0.05")
    assert outcome.status == 2
    assert other not in outcome.stderr
