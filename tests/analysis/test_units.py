import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.rounding import with_uncertainty
from analysis.units import Kind, digit_step, fields, parse_number, parse_quantity
from analysis.units.allowance import parse_allowance

REGISTRY = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("ours", "kind", "theirs", "si"),
    [
        *((unit, Kind.PRESSURE, unit, "Pa") for unit in ("bar", "mbar", "hPa", "kPa", "MPa", "psi")),
        ("°C", Kind.TEMPERATURE, "degC", "K"),
        ("degF", Kind.TEMPERATURE, "degF", "K"),
        ("degF", Kind.TEMPERATURE_DIFFERENCE, "delta_degF", "K"),
        ("mK/min", Kind.TEMPERATURE_RATE, "mK/min", "K/s"),
        ("m³", Kind.VOLUME, "m**3", "m**3"),
        ("ft3", Kind.VOLUME, "ft**3", "m**3"),
        ("l", Kind.VOLUME, "liter", "m**3"),
        ("1/ft3", Kind.PULSE_CONSTANT, "1/ft**3", "1/m**3"),
        ("kWh/m3", Kind.CALORIFIC_VALUE, "kWh/m**3", "J/m**3"),
        ("h", Kind.TIME, "hour", "s"),
        *((unit, Kind.MASS, unit, "kg") for unit in ("g", "mg", "t", "lb")),
        ("ppm/bar", Kind.PER_PRESSURE, "ppm/bar", "1/Pa"),
    ],
)
def test_units_agree_with_pint(ours, kind, theirs, si):
    expected = REGISTRY.Quantity(37.5, theirs).to(si).magnitude
    assert parse_quantity(f"37.5 {ours}", kind) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("60", Kind.PRESSURE, "no unit"),
        ("60 K", Kind.PRESSURE, "not a unit of pressure"),
        ("6 mPa", Kind.PRESSURE, "not a unit of pressure"),
        ("38 barg", Kind.PRESSURE, "ambient"),
        ("1,013 mbar", Kind.PRESSURE, "1.013 or 1013"),
        ("-5 K", Kind.TEMPERATURE, "below absolute zero"),
        ("nan bar", Kind.PRESSURE, "not a pressure"),
        ("1e999 bar", Kind.PRESSURE, "too large"),
    ],
)
def test_doubtful_quantities_are_refused(text, kind, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, kind)


def test_gauge_pressure_takes_the_stated_ambient():
    assert parse_quantity("38 bar(g)", Kind.PRESSURE, ambient_pressure=98_000) == 3_898_000


def test_numbers_as_people_type_them():
    assert parse_number(" −1,25 ") == -1.25
    assert parse_number("1,013", decimal_comma=True) == 1.013
    assert [digit_step(text) for text in ("12,30", "12", "1.5e3")] == [0.01, 1, 100]


def test_allowance_adds_a_share_of_the_reading_and_a_fixed_part():
    assert parse_allowance("0.01 % + 0.5 mbar", Kind.PRESSURE).at(50e5) == pytest.approx(550)
    assert parse_allowance("1.5 %", Kind.RATIO).at(0.5) == 0.015
    with pytest.raises(InputError, match="not a unit of temperature"):
        parse_allowance("0.1 %", Kind.TEMPERATURE)


class Stored(fields.Table):
    pressure: fields.Pressure
    temperature: fields.Temperature
    allowance: fields.PressureAllowance


@given(st.floats(0, 1e3), st.floats(-200, 500), st.floats(0, 5))
def test_stored_quantities_read_back_bit_for_bit(bar, celsius, percent):
    table = Stored(
        pressure=f"{bar} psi", temperature=f"{celsius} degC", allowance=f"{percent} % + {bar} mbar"
    )
    assert Stored.model_validate(table.model_dump(mode="json")) == table


@pytest.mark.parametrize(
    ("value", "uncertainty", "texts"),
    [
        (10.05762, 0.027, ("+10.058", "0.027")),  # JCGM 100:2008, 7.2.6
        (0.12345, 0.0996, ("+0.12", "0.10")),
        (-0.0004, 0.05, ("0.000", "0.050")),
        (1234.0, 250.0, ("+1230", "250")),
    ],
)
def test_value_is_rounded_to_its_uncertainty(value, uncertainty, texts):
    assert with_uncertainty(value, uncertainty) == texts
