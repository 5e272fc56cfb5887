import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.gas import Composition, Gas

SPELLINGS = {
    "methane": ["CH4", "ch₄", "C1", " Methane "],
    "ethane": ["C₂H₆", "c2"],
    "isobutane": ["iC4", "i-C4", "I-BUTANE", "iso-butane", "i–C4H10"],
    "n_butane": ["nC4", "n-Butane", "n butane"],
    "n_pentane": ["nC5"],
    "neopentane": ["neo-C5", "2,2-dimethylpropane"],
    "hexane": ["C6", "n-hexane", "C6+", "C₆₊", "hexanes plus"],
    "decane": ["C10"],
    "nitrogen": ["N2"],
    "carbon_dioxide": ["CO2", "Carbon Dioxide"],
    "carbon_monoxide": ["co"],
    "hydrogen_sulfide": ["H₂S", "hydrogen sulphide"],
}


@pytest.mark.parametrize(("component", "names"), SPELLINGS.items())
def test_usual_names(component, names):
    for name in names:
        assert Composition.of({name: 1}).fractions == {component: 1.0}


@pytest.mark.parametrize(
    ("amounts", "message"),
    [
        ({"CH4": 0.99, "butane": 0.01}, "ambiguous. Give n-butane and i-butane"),
        ({"CH4": 0.99, "C4": 0.01}, "ambiguous"),
        ({"CH4": 0.99, "C5H12": 0.01}, "ambiguous"),
        ({"CH4": 0.99, "C5+": 0.01}, "ambiguous"),
        ({"CH4": 0.99, "ethene": 0.01}, "not a known component"),
        ([("CH4", 0.5), ("CH4", 0.5)], "given twice"),
        ({"CH4": 1, "methane": 0}, "given twice"),
        ({"CH4": 0.998, "C6+": 0.001, "C7": 0.001}, "overlap"),
        ({"CH4": 1.01, "N2": -0.01}, "negative"),
        ({"CH4": 1, "N2": math.nan}, "finite number"),
        ({"CH4": math.inf}, "finite number"),
        ({"CH4": "1"}, "finite number"),
        ({"CH4": None}, "finite number"),
        ({}, "empty"),
        ({"CH4": 0}, "sum to 0,"),
        ({"CH4": 0.95, "N2": 0.03}, "missing or mistyped"),
        ({"CH4": 95, "N2": 5}, r"look like percent.*fraction \[%\].*percent=True"),
    ],
)
def test_refusals(amounts, message):
    with pytest.raises(InputError, match=message):
        Composition.of(amounts)


def test_fractions_stated_as_percent_are_not_guessed():
    with pytest.raises(InputError, match="look like fractions"):
        Composition.of({"CH4": 0.95, "N2": 0.05}, percent=True)


def test_all_problems_come_at_once():
    with pytest.raises(InputError) as caught:
        Composition.of([("CH4", 0.5), ("C1", 0.2), ("C4", 0.1), ("Xe", 0.1), ("N2", -0.1)])
    assert len(caught.value.problems) == 5


def test_the_constructor_is_no_way_round_the_checks():
    with pytest.raises(InputError, match=r"Composition\.of"):
        Composition({"methane": 0.995})


def test_normalising_and_lumping_are_noted():
    composition = Composition.of({"CH4": 99.3, "neo-C5": 0.1, "C6+": 0.05, "O2": 0.05}, percent=True)
    assert composition.fractions["neopentane"] == pytest.approx(0.1 / 99.5)
    normalised, heavy, equations, viscosity, _ = Gas(composition, "aga8").notes
    assert composition.notes == (normalised, heavy)
    assert "sums to 99.5 %" in normalised
    assert "C6+ (0.05025 %) is counted as n-hexane" in heavy
    assert "neopentane (0.1005 %) is counted as n_pentane" in equations
    assert "oxygen (0.05025 %) is counted as nitrogen" in viscosity


def test_the_equations_take_neopentane_as_n_pentane():
    split = Composition.of({"CH4": 0.996, "neo-C5": 0.002, "nC5": 0.002})
    merged = Composition.of({"CH4": 0.996, "nC5": 0.004})
    assert Gas(split, "aga8").z(6e6, 290) == Gas(merged, "aga8").z(6e6, 290)


def test_a_composition_is_a_value():
    composition = Composition.of({"N2": 25, "CH4": 75, "He": 0}, percent=True)
    composition.fractions.clear()
    assert composition.notes == ()
    assert {composition} == {Composition.of({"methane": 0.75, "nitrogen": 0.25})}


@given(
    st.dictionaries(st.sampled_from(list(SPELLINGS)), st.floats(1e-6, 1), min_size=1), st.floats(0.99, 1.01)
)
def test_normalising_keeps_proportions_and_reads_back_exactly(weights, total):
    expected = {name: weight / sum(weights.values()) for name, weight in weights.items()}
    composition = Composition.of({name: total * x for name, x in expected.items()})
    assert composition.fractions == pytest.approx(expected, rel=1e-11)
    assert Composition.of(composition.fractions) == composition
