import pytest

from analysis import InputError
from analysis.gas import DRY_AIR, Composition, Gas


@pytest.mark.parametrize(("name", "reference"), [("methane", 12.0543e-6), ("nitrogen", 18.7302e-6)])
def test_pure_gases_against_the_reference_correlations_in_coolprop(name, reference):
    assert Gas(Composition.of({name: 1}), "aga8").viscosity(5e6, 300) == pytest.approx(reference, rel=7e-3)


def test_table(table, gases):
    for row in table("viscosity_COMPUTED", 30):
        found = 1e6 * Gas(gases[row["gas"]], "gerg2008").viscosity(row["p_kPa"] * 1e3, row["T_K"])
        assert found == pytest.approx(row["mu_gost_uPas"], abs=1e-4)
        if "mu_reference_uPas" in row:
            assert found == pytest.approx(row["mu_reference_uPas"], rel=7e-3)


@pytest.mark.parametrize("air", [DRY_AIR, Composition.of({"N2": 78, "O2": 21, "Ar": 1}, percent=True)])
def test_air_has_its_own_correlation(air):
    # Lemmon and Jacobsen's check value at 300 K and zero density. Nitrogen has 17.9.
    gas = Gas(air, "gerg2008")
    assert gas.viscosity(10, 300) == pytest.approx(18.5230e-6, abs=5e-11)
    assert gas.notes == ()


def test_oxygen_is_not_passed_off_as_nitrogen():
    with pytest.raises(InputError, match="viscosity: oxygen 100 %"):
        Gas(Composition.of({"O2": 1}), "gerg2008").viscosity(1e5, 300)


def test_warned_then_withheld_outside_its_range(gulf_coast):
    gas = Gas(gulf_coast, "gerg2008")
    assert gas.check_viscosity(0.95e5, 290) == ()
    (warning,) = gas.check_viscosity(1e6, 360)
    assert gas.properties(1e6, 360).warnings == (warning,)
    found = gas.properties(1e6, 420)
    assert found.viscosity is None
    assert found.warnings[0].startswith("No viscosity: 10 bar and 146.85 °C is beyond the usable range")
