"""AGA8-92DC and GERG-2008: published values, and each way in which pyaga8 can mislead."""

import math
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from analysis import InputError
from analysis.gas import Composition, Gas
from analysis.gas.helmholtz import HelmholtzEquation

both = pytest.mark.parametrize("method", ["aga8", "gerg2008"])
COLUMN = {"aga8": "detail", "gerg2008": "gerg2008"}
# NIST AGA8 repository, TESTDATA/Tables.xls: Gulf Coast gas at 6 MPa and 273.15 K.
NIST_Z = {"aga8": 0.847589, "gerg2008": 0.847953}


@pytest.mark.parametrize(
    ("method", "z", "speed"), [("aga8", 0.743111, 386.433), ("gerg2008", 0.742991, 386.530)]
)
def test_nist_values_for_ekofisk(ekofisk, method, z, speed):
    gas = Gas(ekofisk, method)
    assert gas.z(12e6, 293.15) == pytest.approx(z, abs=1e-6)
    assert gas.properties(5e6, 293.15).speed_of_sound == pytest.approx(speed, abs=1e-3)


@both
def test_nist_tables(table, gases, method):
    for row in table("nist_aga8_z", 60):
        z = Gas(gases[row["gas"]], method).z(row["p_MPa"] * 1e6, row["T_K"])
        assert z == pytest.approx(row[f"z_{COLUMN[method]}"], abs=1e-6)
    for row in table("nist_aga8_sound_speed", 60):
        found = Gas(gases[row["gas"]], method).properties(row["p_MPa"] * 1e6, row["T_K"])
        assert found.speed_of_sound == pytest.approx(row[f"w_{COLUMN[method]}_m_s"], abs=1e-3)


@both
def test_nist_example_with_all_21_components(table, gases, method):
    (row,) = (row for row in table("nist_aga8_all21", 2) if row["equation"] == COLUMN[method])
    found = Gas(gases["all21"], method).properties(row["p_kPa"] * 1e3, row["T_K"])
    assert (found.z, found.density, found.molar_mass * 1e3, found.isentropic_exponent) == pytest.approx(
        (row["z"], row["d_mol_l"] * row["M_g_mol"], row["M_g_mol"], row["kappa"]), rel=1e-9
    )


@both
def test_a_short_sum_is_normalised_before_it_reaches_the_library(gulf_coast, method):
    short = Composition.of({name: 0.995 * x for name, x in gulf_coast.fractions.items()})
    assert Gas(short, method).z(6e6, 273.15) == pytest.approx(NIST_Z[method], abs=1e-6)


@both
@pytest.mark.parametrize(
    ("p", "t"), [(6e6, math.nan), (math.nan, 273.15), (math.inf, 300), (-1, 300), (6e6, 15)]
)
def test_a_bad_state_is_refused_and_leaves_no_trace(gulf_coast, method, p, t):
    gas = Gas(gulf_coast, method)
    gas.z(1e5, 330)
    with pytest.raises(InputError):
        gas.z(p, t)
    assert gas.z(6e6, 273.15) == pytest.approx(NIST_Z[method], abs=1e-6)


@pytest.mark.parametrize(("method", "p"), [("aga8", 60e5), ("gerg2008", 1e-15)])
def test_a_solver_that_fails_is_reported_and_replaced(method, p):
    carbon_dioxide = Composition.of({"CO2": 1})
    equation = HelmholtzEquation(carbon_dioxide, method)
    with pytest.raises(InputError, match="no stable gas"):
        equation.z(p, 283.15)
    assert equation.z(1e6, 283.15) == HelmholtzEquation(carbon_dioxide, method).z(1e6, 283.15)


@both
def test_a_result_does_not_depend_on_the_call_before(gulf_coast, method):
    gas = Gas(gulf_coast, method)
    for p, t in [(6e6, 300), (1e6, 300), (1e6, 300 + 5e-8), (1e6, 300 + 1e-7)]:
        assert gas.z(p, t) == Gas(gulf_coast, method).z(p, t)


@pytest.mark.parametrize("p", [50e5, 60e5], ids=["supercooled vapour", "liquid"])
def test_carbon_dioxide_above_its_vapour_pressure_is_no_gas(p):
    # It boils at 45 bar at 10 °C.
    gas = Gas(Composition.of({"CO2": 1}), "gerg2008")
    assert 0.7 < gas.z(30e5, 283.15) < 0.8
    with pytest.raises(InputError, match="liquid"):
        gas.z(p, 283.15)


@both
@pytest.mark.parametrize("name", ["propane", "hexane", "water"])
def test_a_liquid_is_no_gas(name, method):
    with pytest.raises(InputError, match=f"beyond the usable range.*{name}"):
        Gas(Composition.of({name: 1}), method)


def test_cold_dense_natural_gas_is_no_gas(ekofisk):
    with pytest.raises(InputError, match="liquid"):
        Gas(ekofisk, "gerg2008").density(80e5, 195)


@both
def test_threads_can_share_a_gas(gulf_coast, method):
    gas = Gas(gulf_coast, method)
    states = [(1e5 + 3e3 * i, 270 + i % 50) for i in range(3000)]
    expected = [gas.z(*state) for state in states]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda _: [gas.z(*state) for state in states], range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert found == [expected] * 4


@both
def test_a_gas_can_be_sent_to_another_process(gulf_coast, method):
    copy = pickle.loads(pickle.dumps(Gas(gulf_coast, method)))
    assert copy.z(6e6, 273.15) == pytest.approx(NIST_Z[method], abs=1e-6)
