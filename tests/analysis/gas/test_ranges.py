import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.gas import DRY_AIR, Composition, Gas, SgergInputs
from analysis.gas.methods import METHOD_NAMES

every_method = pytest.mark.parametrize("method", METHOD_NAMES)


@every_method
def test_ordinary_work_raises_no_warning(gulf_coast, ekofisk, method):
    for composition in (gulf_coast, ekofisk):
        gas = Gas(composition, method)
        assert gas.notes == ()
        assert {gas.check(p, t) for p in (0.9e5, 60e5, 100e5) for t in (263.15, 293.15, 338.15)} == {()}


@every_method
@pytest.mark.parametrize("celsius", [-40.5, -25, 70.5])
def test_converter_tests_are_usable_and_their_warnings_merge(gulf_coast, ekofisk, method, celsius):
    sources = [gulf_coast, ekofisk] + [SgergInputs.from_composition(ekofisk)] * (method == "sgerg88")
    for source in sources:
        gas = Gas(source, method)
        found = [gas.check(bar * 1e5, celsius + 273.15) for bar in range(1, 106, 4)]
        assert all(found) == (method != "gerg2008" or celsius < 0)
        assert len(set().union(*found)) <= 2


@pytest.mark.parametrize(
    ("method", "celsius", "largest"),
    [("aga8", -25, 0.25), ("aga8", -40, 0.85), ("aga8", 70, 0.05)]
    + [("sgerg88", celsius, largest) for celsius, largest in ((-25, 1.6), (-40, 5.2), (70, 0.25))],
)
def test_the_manual_states_the_deviation_from_gerg_2008(gases, method, celsius, largest):
    pipeline_gases = [gas for name, gas in gases.items() if name not in ("all21", "nitrogen", "dry_air")]
    for composition in pipeline_gases:
        gas, reference = Gas(composition, method), Gas(composition, "gerg2008")
        for bar in range(5, 101, 5):
            state = (bar * 1e5, celsius + 273.15)
            assert gas.z(*state) == pytest.approx(reference.z(*state), rel=largest / 100)


@every_method
@pytest.mark.parametrize(("p", "t"), [(60e5, 20), (60e5, 170), (60e5, 563), (800e5, 290), (0, 290)])
def test_every_way_in_refuses_beyond_the_usable_range(gulf_coast, method, p, t):
    gas = Gas(gulf_coast, method)
    for call in (gas.z, gas.density, gas.check, gas.properties, gas.viscosity, gas.critical_flow_factor):
        with pytest.raises(InputError, match=r"usable range|absolute pressure"):
            call(p, t)


@pytest.mark.parametrize("method", ["aga8", "gerg2008"])
@pytest.mark.parametrize("composition", [Composition.of({"N2": 1}), Composition.of({"CH4": 1}), DRY_AIR])
def test_test_gases_need_no_warning(composition, method):
    gas = Gas(composition, method)
    assert gas.notes == gas.properties(50e5, 293.15).warnings == ()


def test_an_unusual_gas_is_noted_and_a_far_one_refused():
    (note,) = Gas(Composition.of({"CH4": 0.8, "H2": 0.2}), "aga8").notes
    assert "hydrogen 20 % (at most 10 %)" in note
    with pytest.raises(InputError, match=r"hydrogen 50 % \(at most 30 %\).*gerg2008"):
        Gas(Composition.of({"CH4": 0.5, "H2": 0.5}), "aga8")


def test_a_wet_gas_under_pressure_may_condense():
    gas = Gas(Composition.of({"CH4": 0.99, "H2O": 0.01}), "gerg2008")
    assert gas.check(1e5, 293.15) == ()
    assert "condense" in gas.check(10e5, 293.15)[0]


def test_straying_from_gerg_2008_is_warned_of_and_then_refused(gulf_coast):
    assert "over 0.5 % from" in Gas(gulf_coast, "sgerg88").check(100e5, 233.15)[1]
    heavy = Composition.of({"CH4": 0.86, "C2": 0.08, "C3": 0.035, "nC4": 0.015, "nC5": 0.005, "C6": 0.005})
    with pytest.raises(InputError, match="not usable for this gas"):
        Gas(heavy, "aga8").z(95e5, 245)


def test_unknown_method(gulf_coast):
    with pytest.raises(InputError, match="aga8, gerg2008, sgerg88"):
        Gas(gulf_coast, "nx19")


@every_method
@given(
    amounts=st.fixed_dictionaries(
        {
            "C2": st.floats(0, 0.08),
            "C3": st.floats(0, 0.02),
            "N2": st.floats(0, 0.1),
            "CO2": st.floats(0, 0.05),
        }
    ),
    p=st.floats(1e3, 120e5),
    t=st.floats(240, 340),
)
def test_density_rises_with_pressure_and_falls_with_temperature(method, amounts, p, t):
    gas = Gas(Composition.of(amounts | {"CH4": 1 - sum(amounts.values())}), method)
    assert gas.density(p, t + 1) < gas.density(p, t) < gas.density(1.01 * p, t)


def test_the_import_stays_light():
    code = "import sys, analysis.gas; print(sorted({'numpy', 'scipy'} & set(sys.modules)))"
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).strip() == "[]"
