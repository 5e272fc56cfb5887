import pytest

from analysis import InputError
from analysis.gas import Composition, Gas
from analysis.gas.description import GasDescription


@pytest.mark.parametrize(
    "name", ["C6+ 50/30/20", "c6+ (50 / 30 / 20 %)", "hexanes plus 50,0/30/20", "C₆₊50/30/20/0/0"]
)
def test_a_split_may_follow_the_name(name):
    found = Composition.of({"CH4": 99.8, name: 0.2}, percent=True)
    assert found.fractions == pytest.approx(
        {"methane": 0.998, "hexane": 1e-3, "heptane": 6e-4, "octane": 4e-4}
    )
    assert found.notes == ("C6+ (0.2 %) is counted as 50 % n-hexane, 30 % n-heptane, 20 % n-octane.",)


def test_the_molar_mass_follows_the_split():
    gas = Gas(Composition.of({"CH4": 0.996, "C6+ 47.466/35.340/17.194": 0.004}), "gerg2008")
    heavy = 0.47466 * 86.17536 + 0.35340 * 100.20194 + 0.17194 * 114.22852
    assert 1e3 * gas.molar_mass == pytest.approx(0.996 * 16.04246 + 0.004 * heavy, rel=1e-7)


def test_rounded_shares_lose_no_gas_and_heavier_groups_split_alike():
    found = Composition.of({"CH4": 0.9, "C6": 0.001, "C7+ 47/35/17": 0.099}).fractions
    assert (found["heptane"], found["octane"], found["nonane"]) == pytest.approx((0.047, 0.035, 0.017))


@pytest.mark.parametrize("name", ["C6+", "C6+ 50/50/0"])
def test_the_setting_of_a_plan_comes_first(name):
    table = {"method": "aga8", "composition": {"CH4": 0.999, name: 0.001}, "c6_plus_split": "60/0/40"}
    found = GasDescription.model_validate(table).gas.source
    assert found.fractions == pytest.approx({"methane": 0.999, "hexane": 6e-4, "octane": 4e-4})
    assert found.c6_plus == "60 % n-hexane, 40 % n-octane"


@pytest.mark.parametrize(
    ("amounts", "message"),
    [
        ({"C6+ 0.5/0.25/0.25": 0.001}, "no split"),
        ({"C6+ 150/-50": 0.001}, "no split"),
        ({"C6+ 20/20/20/20/10/10": 0.001}, "no split"),
        ({"C6+ nan/100": 0.001}, "no split"),
        ({"C6 50/50": 0.001}, "not a known component"),
        ({"C6+ 50/50": 0.0005, "C6+": 0.0005}, "given twice"),
        ({"C6+ 50/50": 0.0005, "C7": 0.0005}, "overlap"),
    ],
)
def test_refusals(amounts, message):
    with pytest.raises(InputError, match=message):
        Composition.of({"CH4": 0.999} | amounts)
