import math

import pytest

from analysis import InputError
from analysis.gas import DRY_AIR, Composition, Gas
from analysis.gas.methods import METHOD_NAMES


@pytest.mark.parametrize(
    ("composition", "reference"),
    [(Composition.of({"CH4": 1}), 0.710678), (Composition.of({"N2": 1}), 0.698696), (DRY_AIR, 0.700296)],
)
def test_against_the_reference_equations_in_coolprop(composition, reference):
    assert Gas(composition, "aga8").critical_flow_factor(6e6, 300) == pytest.approx(reference, rel=3e-4)


def test_table(table, gases):
    for row in table("critical_flow_function_COMPUTED", 48):
        gas, state = Gas(gases[row["gas"]], "aga8"), (row["p0_kPa"] * 1e3, row["T0_K"])
        found = gas.critical_flow_factor(*state)
        assert found == pytest.approx(row["cstar_gerg2008"], abs=1e-6)
        assert gas.check_critical_flow(*state) == ()
        if "cstar_reference_eos" in row:
            assert found == pytest.approx(row["cstar_reference_eos"], rel=3e-4)


def test_thin_argon_is_a_perfect_gas():
    k = 5 / 3
    perfect = math.sqrt(k * (2 / (k + 1)) ** ((k + 1) / (k - 1)))
    assert Gas(Composition.of({"Ar": 1}), "gerg2008").critical_flow_factor(100, 300) == pytest.approx(
        perfect, rel=1e-5
    )


def test_the_method_for_z_plays_no_part(ekofisk):
    assert len({Gas(ekofisk, method).critical_flow_factor(100e5, 280) for method in METHOD_NAMES}) == 1


def test_a_very_cold_throat_is_warned_of(gulf_coast):
    (warning,) = Gas(gulf_coast, "gerg2008").check_critical_flow(20e5, 253.15)
    assert warning.code == "gas.cold_throat"


def test_a_throat_that_may_be_liquid_gives_no_value(ekofisk):
    gas = Gas(ekofisk, "gerg2008")
    with pytest.raises(InputError, match=r"throat.*liquid"):
        gas.critical_flow_factor(80e5, 240)
    found = gas.properties(80e5, 240)
    assert found.c_star is None
    assert any(text.startswith("No C*") for text in found.warnings)
