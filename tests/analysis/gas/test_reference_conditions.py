import pickle

import pygerg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis import InputError
from analysis.gas import Composition, Gas, ReferenceConditions, SgergInputs, calorific_properties
from analysis.gas.description import GasDescription
from analysis.gas.reference_conditions import factors, from_analysis
from analysis.gas.sgerg88 import doubts

# ISO 6976:2016, example 3, with its published Hs, d and density at 15/15 °C and at 25/0 °C.
NAMES = ("C1", "C2", "C3", "nC4", "iC4", "nC5", "iC5", "neoC5", "C6", "N2", "CO2")
SHARES = (
    0.922393,
    0.025358,
    0.01519,
    0.000523,
    0.001512,
    0.002846,
    0.002832,
    0.001015,
    0.002865,
    0.01023,
    0.015236,
)
EXAMPLE = Composition.of(zip(NAMES, SHARES, strict=True))
AT_15, AT_0 = (39.73351e6, 0.62391, 0.76462), (41.89360e6, 0.62411, 0.80701)


def at(combustion, metering, kilopascals=101.325):
    return ReferenceConditions(273.15 + combustion, 273.15 + metering, 1e3 * kilopascals)


def test_the_examples_of_iso_13443():
    fahrenheit = at(140 / 9, 140 / 9, 101.56)
    assert 38.57 * factors(fahrenheit, at(15, 15)).calorific_value == pytest.approx(38.56, abs=0.005)
    # Table A.1, from which the equations differ by about 1e-4.
    assert factors(at(25, 0), at(0, 0)).calorific_value == pytest.approx(1.0026, abs=1.5e-4)
    assert factors(at(15, 15), at(0, 0)).calorific_value == pytest.approx(1.0570, abs=1.5e-4)


def test_the_table_of_factors(table):
    for row in table("more/reference_conditions_to_25_0_COMPUTED", 7):
        found = factors(at(row["combustion_C"], row["metering_C"], row["p_kPa"]), at(25, 0))
        expected = row["factor_hs"], row["factor_rel_density"]
        assert (found.calorific_value, found.relative_density) == pytest.approx(expected, abs=6e-6)


def test_a_composition_gives_the_published_values_at_each_of_the_conditions():
    assert from_analysis(EXAMPLE, at(15, 15)) == pytest.approx(AT_15, rel=1e-5)
    assert from_analysis(EXAMPLE, at(25, 0)) == pytest.approx(AT_0, rel=1e-5)
    # Half a per cent more gas in a cubic metre.
    heat, _, density = from_analysis(EXAMPLE, at(15, 15, 101.325 * 1.005))
    assert (heat, density) == pytest.approx((1.005 * AT_15[0], 1.005 * AT_15[2]), rel=2e-5)


def test_published_values_at_15_degrees_give_the_z_of_those_at_0():
    expected = pygerg.sgerg(0.015236, AT_0[0] / 1e6, AT_0[1], 0, 60, 5)[1]
    by_d = SgergInputs(*AT_15[:2], 0.015236, 0, at(15, 15))
    by_density = SgergInputs.from_density(AT_15[0], AT_15[2], 0.015236, 0, at(15, 15))
    for inputs in (by_d, by_density, pickle.loads(pickle.dumps(by_density))):
        assert Gas(inputs, "sgerg88").z(60e5, 278.15) == pytest.approx(expected, rel=1e-4)
    assert by_d.density == pytest.approx(AT_15[2], abs=2e-4)
    assert by_density.relative_density == pytest.approx(AT_15[1], abs=1.5e-4)
    assert Gas(SgergInputs(*AT_15[:2], 0.015236, 0), "sgerg88").z(60e5, 278.15) > 1.01 * expected


@settings(max_examples=30, derandomize=True)
@given(
    st.tuples(st.floats(0.02, 0.08), st.floats(0.005, 0.025), st.floats(0.01, 0.14), st.floats(0, 0.04)),
    st.sampled_from([0, 15, 20, 25]),
    st.sampled_from([0, 15, 20]),
)
def test_z_does_not_depend_on_the_terms_in_which_a_gas_is_given(shares, combustion, metering):
    gas = Composition.of(zip(("C2", "C3", "N2", "CO2", "C1"), (*shares, 1 - sum(shares)), strict=True))
    there = calorific_properties(gas, 273.15 + combustion, 273.15 + metering)
    rest = shares[3], 0, at(combustion, metering)
    expected = Gas(gas, "sgerg88").z(60e5, 280)
    for inputs in (
        SgergInputs(there.gross_calorific_value, there.relative_density, *rest),
        SgergInputs.from_density(there.gross_calorific_value, there.density, *rest),
    ):
        assert Gas(inputs, "sgerg88").z(60e5, 280) == pytest.approx(expected, rel=2e-4)


FOUR = {
    "calorific_value": "40.66 MJ/m3",
    "relative_density": 0.581,
    "carbon_dioxide": "0.6 %",
    "hydrogen": "0 %",
}


def described(**changes):
    return GasDescription.model_validate({"method": "sgerg88"} | FOUR | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"density": "0.75 kg/m3"}, "relative_density or density, not both"),
        ({"relative_density": "0.75 kg/m3"}, "no relative density. Give it as density"),
        ({"relative_density": None}, r"Add relative_density \(or density, in kg/m3\)"),
        (
            {"relative_density": None, "density": "0.581 kg/m3"},
            r"a density from 0.7111 to 1.164 kg/m3, not 0.581",
        ),
        ({"metering_temperature": "15 K"}, "metering temperature must be from"),
        ({"metering_pressure": "1.01325 kPa"}, "metering pressure must be from"),
        (
            {"hydrogen": "20 %", "relative_density": 0.48},
            "ends at 10 % hydrogen, and this gas has 20 %.*gerg2008",
        ),
        ({"hydrogen": "9 %", "relative_density": 0.53, "calorific_value": "38 MJ/m3"}, "too light.*gerg2008"),
        ({"method": "aga8"}, "use the method sgerg88. SGERG-88 ends at 10 % hydrogen"),
        ({"composition": {"CH4": 1.0}}, "exactly one way.*ends at 10 % hydrogen"),
        ({"c6_plus_split": "50/25"}, "is no split"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        described(**changes)


def test_too_much_hydrogen_is_not_taken_for_a_slip_of_the_unit():
    with pytest.raises(InputError) as refusal:
        SgergInputs(35e6, 0.48, 0.005, 0.2)
    assert "0.01" not in str(refusal.value)
    assert pickle.loads(pickle.dumps(refusal.value)).problems == refusal.value.problems


def test_slips_that_give_a_possible_gas_get_a_hint():
    def hints(**changes):
        return " ".join(doubts(described(**changes).gas.source))

    assert not hints()
    assert "give it as the density" in hints(relative_density=0.7512)
    assert not hints(calorific_value="35.1 MJ/m3", relative_density=0.645, carbon_dioxide="0.9 %")
    half = {"calorific_value": "38.57 MJ/m3", "metering_temperature": "15 degC"}
    assert "No combustion temperature" in hints(**half)
    assert not hints(**half, combustion_temperature="25 degC")
