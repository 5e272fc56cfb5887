import math

import pygerg
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.gas import DRY_AIR, Composition, Gas, SgergInputs

GAS_1 = SgergInputs(40.66e6, 0.581, 0.006, 0)


@pytest.mark.parametrize(
    ("inputs", "p", "z"),
    [
        (GAS_1, 60e5, 0.84084),
        (GAS_1, 120e5, 0.72146),
        (SgergInputs(34.16e6, 0.599, 0.016, 0.095), 60e5, 0.88569),
    ],
)
def test_iso_12213_3_gases_1_and_4(inputs, p, z):
    assert Gas(inputs, "sgerg88").z(p, 270) == pytest.approx(z, abs=1e-5)


def test_all_examples(table):
    for row in table("iso12213-3_sgerg88_examples", 60):
        inputs = SgergInputs(row["hs_MJ_m3"] * 1e6, row["rel_density"], row["x_co2"], row["x_h2"])
        z = Gas(inputs, "sgerg88").z(row["p_bar"] * 1e5, row["t_C"] + 273.15)
        assert z == pytest.approx(row["z"], abs=1e-5)


def test_inputs_from_the_example_compositions(table, gases):
    for row in table("iso12213-3_sgerg88_examples", 60)[::10]:
        inputs = SgergInputs.from_composition(gases[f"iso_gas_{row['gas']}"])
        assert inputs.calorific_value == pytest.approx(row["hs_MJ_m3"] * 1e6, abs=0.01e6)
        assert inputs.relative_density == pytest.approx(row["rel_density"], abs=5e-4)
        assert (inputs.carbon_dioxide, inputs.hydrogen) == pytest.approx((row["x_co2"], row["x_h2"]))


@given(
    amounts=st.fixed_dictionaries(
        {"C2": st.floats(0.03, 0.1), "C3": st.floats(0.01, 0.03), "N2": st.floats(0, 0.2)}
        | {"CO2": st.floats(0, 0.1), "H2": st.floats(0, 0.03)}
    ),
    bar=st.floats(0.5, 120),
    celsius=st.floats(-23, 65),
)
def test_against_pygerg(amounts, bar, celsius):
    inputs = SgergInputs.from_composition(Composition.of(amounts | {"CH4": 1 - sum(amounts.values())}))
    _, z, _ = pygerg.sgerg(
        inputs.carbon_dioxide,
        inputs.calorific_value / 1e6,
        inputs.relative_density,
        inputs.hydrogen,
        bar,
        celsius,
    )
    assert Gas(inputs, "sgerg88").z(bar * 1e5, celsius + 273.15) == pytest.approx(z, abs=1e-5)


def test_normal_density_is_the_relative_density_times_that_of_air():
    assert Gas(GAS_1, "sgerg88").density(101325, 273.15) == pytest.approx(0.581 * 1.292923, rel=2e-5)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ((40.66, 0.581, 0.006, 0), "calorific value from 20 to 48"),
        ((40.66e6, math.nan, 0.006, 0), "relative density"),
        ((40.66e6, 0.581, 0.6, -0.01), r"(?s)carbon dioxide.*1 % is 0\.01.*hydrogen"),
        ((40.66e6, 0.581, 0.1, 0), "at least 0.647"),
        ((47e6, 0.56, 0, 0), "no natural gas"),
        ((20e6, 0.56, 0, 0), "no natural gas"),
    ],
)
def test_impossible_inputs(inputs, message):
    with pytest.raises(InputError, match=message):
        SgergInputs(*inputs)


@given(st.floats(20e6, 48e6), st.floats(0.55, 0.9), st.floats(0, 0.3), st.floats(0, 0.1), st.floats(229, 350))
def test_any_inputs_give_a_refusal_or_a_gas(calorific_value, density, carbon_dioxide, hydrogen, t):
    try:
        z = Gas(SgergInputs(calorific_value, density, carbon_dioxide, hydrogen), "sgerg88").z(80e5, t)
    except InputError as error:
        assert "Check" in str(error)
    else:
        assert 0.3 < z < 1.05


def test_a_gas_known_only_by_four_inputs_is_still_checked_for_liquid():
    gas = Gas(SgergInputs(47.5e6, 0.8, 0.05, 0), "sgerg88")
    assert "calorific value 47.5 MJ/m3" in gas.notes[0]
    with pytest.raises(InputError, match="liquid"):
        gas.z(40e5, 235)


def test_air_is_no_natural_gas():
    with pytest.raises(InputError, match="gerg2008"):
        SgergInputs.from_composition(DRY_AIR)


def test_what_needs_a_composition_says_so():
    gas = Gas(GAS_1, "sgerg88")
    for call in (gas.viscosity, gas.critical_flow_factor, lambda *_: Gas(GAS_1, "aga8")):
        with pytest.raises(InputError, match="needs a full composition"):
            call(60e5, 290)
    found = gas.properties(60e5, 290)
    assert (found.viscosity, found.c_star, found.speed_of_sound, found.isentropic_exponent) == (None,) * 4
    assert [text.split(":")[0] for text in found.warnings] == [
        "No viscosity",
        "No C*",
        "No speed of sound or isentropic exponent",
    ]
