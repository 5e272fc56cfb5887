import math

import pytest

from analysis import InputError
from analysis.gas import DRY_AIR, Gas, humid_air
from analysis.gas.air import air_viscosity


def test_cipm_2007_example_of_the_masscor_package():
    air = humid_air(101325, 293.15, 0.5)
    assert air.density == pytest.approx(1.199314, abs=5e-7)
    assert air.warnings == ()


def test_cipm_2007_table(table):
    for row in table("cipm2007_COMPUTED", 6):
        air = humid_air(row["p_Pa"], row["t_C"] + 273.15, row["rel_humidity"])
        assert air.density == pytest.approx(row["density_kg_m3"], abs=5e-7)
        assert air.z == pytest.approx(row["z"], abs=5e-8)
        assert air.water_fraction == pytest.approx(row["x_v"], abs=5e-9)


def test_lemmon_and_jacobsen_check_values(table):
    for row in table("viscosity_air_check", 6):
        last_digit = 10 ** (math.floor(math.log10(row["mu_uPas"])) - 5)
        found = 1e6 * air_viscosity(1e3 * row["d_mol_l"], row["T_K"])
        assert found == pytest.approx(row["mu_uPas"], abs=last_digit / 2)


def test_dry_air_agrees_with_gerg_2008():
    air, gas = humid_air(101325, 293.15, 0), Gas(DRY_AIR, "gerg2008")
    assert air.density == pytest.approx(gas.density(101325, 293.15), rel=1e-5)
    assert air.viscosity == pytest.approx(gas.viscosity(101325, 293.15), rel=1e-6)


def test_a_hot_damp_hall_is_warned_of():
    density, viscosity = humid_air(101325, 308.15, 0.8).warnings
    assert "CIPM-2007" in density
    assert "viscosity" in viscosity


@pytest.mark.parametrize(
    "state",
    [(101325, 293.15, 50), (101325, 293.15, -0.1), (101325, 293.15, math.nan), (1013, 293, 0), (1e5, 20, 0)],
)
def test_wrong_units_are_refused(state):
    with pytest.raises(InputError):
        humid_air(*state)
