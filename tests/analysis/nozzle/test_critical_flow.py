"""Critical flow and the primary standards' models, against published tables, closed forms and GTC."""

import json
import math

import GTC
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from analysis.gas import DRY_AIR, Composition, Gas
from analysis.gas.fluid import describe_throat, sonic_throat
from analysis.gas.helmholtz import State as GasState
from analysis.mass_flow import GasUncertainty, LinePack, nominal
from analysis.nozzle.choking import ideal_exit_ratio, installation_warnings, largest_back_pressure_ratio
from analysis.nozzle.flow import Geometry, NozzleBalance, NozzleReading, choked, pressure_for, stagnation
from analysis.primary import (
    Diversion,
    Inventory,
    ProverPass,
    PvttCollection,
    State,
    Vessel,
    WeighedCollection,
    Weighing,
)
from analysis.uncertainty import Source, Uncertain, propagate

R = 8.314472
METHANE = Gas(Composition.of({"CH4": 1}), "gerg2008")
AIR = Gas(DRY_AIR, "gerg2008")


class PerfectGas:
    """In place of GERG-2008, under the product's own solver."""

    gas_constant, molar_mass = R, 0.0287805

    def __init__(self, kappa):
        self.kappa = kappa

    def at_density(self, density, t):
        k = self.kappa
        sound, entropy = (
            math.sqrt(k * R * t / self.molar_mass),
            R * (math.log(t) / (k - 1) - math.log(density)),
        )
        return GasState(density * R * t, t, density, 1.0, sound, k, k / (k - 1) * R * t, entropy)

    def state(self, p, t):
        return self.at_density(p / (R * t), t)

    def throat(self, p0, t0):
        return describe_throat(self, self.state(p0, t0), sonic_throat(self, self.state(p0, t0)))

    def z(self, p, t):
        return 1.0


@pytest.fixture(scope="module")
def cfr(shared):
    return json.loads((shared / "reference" / "cfr1065_venturi.json").read_text(encoding="utf-8"))


def molar_flux(gas, beta, p, t):
    """The regulation's p and T are static."""
    return gas.throat(*stagnation(gas, Geometry(beta, 1.0, recovery_factor=0.0), p, t)[:2]).molar_flux


def test_the_ideal_limit_gives_the_flow_coefficients_of_40_cfr_1065(cfr):
    table = cfr["critical_flow_coefficient"]
    for kappa, published in table["published"].items():
        gas = PerfectGas(float(kappa))
        found = [
            molar_flux(gas, beta, 1e5, 300) * math.sqrt(gas.molar_mass * R * 300) / 1e5
            for beta in table["beta"]
        ]
        assert found == pytest.approx(published, abs=0.5e-4)


def test_the_ideal_limit_gives_the_molar_flow_of_40_cfr_1065(cfr):
    case = cfr["critical_molar_flow"]  # its Cf is that of kappa = 1.399 and beta = 0.7, to four digits
    flow = case["Cd"] * case["A"] * molar_flux(PerfectGas(1.399), 0.7, case["p"], case["T"])
    assert flow == pytest.approx(float(case["published"]["n"]), rel=0.5e-4 / case["Cf"])


def test_a_probe_that_recovers_all_reads_the_stagnation_temperature():
    full, none = (stagnation(METHANE, Geometry(0.025, 0.1, recovery_factor=r), 50e5, 290.0) for r in (1, 0))
    assert (full.temperature, none.temperature) == pytest.approx(
        (290, 290 + none.dynamic_temperature), abs=1e-9
    )
    speed = METHANE.throat(*none[:2]).mass_flux / 16 / METHANE.density(50e5, 290)
    assert none.pressure - 50e5 == pytest.approx(METHANE.density(50e5, 290) * speed**2 / 2, rel=1e-3)


def test_the_diffuser_by_the_isentropic_flow_table():
    # For kappa = 1.4, A/A* = 1.3398 and 2.9635 at Mach 0.5 and 0.2.
    found = [ideal_exit_ratio(ratio, 1.4) for ratio in (1, 1.3398, 2.9635)]
    assert found == pytest.approx([0.5283, 0.8430, 0.9725], abs=1e-4)
    slow, fast = (choked(AIR, Geometry(0.007453), p, 293.15) for p in (1e5, 5e5))
    limits = [largest_back_pressure_ratio(*each) for each in ((slow, 3), (fast, 1), (fast, 2.9635))]
    assert limits == pytest.approx([0.25, 0.528, 0.528 + 0.8 * (0.9725 - 0.5283)], abs=2e-3)


def test_the_installations_of_li_s_annex_2():
    assert list(installation_warnings(0.016, 0.1, 0.004, 0.2)) == []
    (thick,) = installation_warnings(0.016, 0.1, 0.01, 0.2)
    assert (thick.code, thick.params["ratio"]) == ("flow.thick_probe", pytest.approx(0.1))
    assert len(list(installation_warnings(0.016361, 0.05, 0.008, 0.175))) == 3


@pytest.mark.parametrize(
    ("log_re", "kpa"), [(4.97, 99), (5.53, 348), (6.03, 1115), (6.18, 1575), (6.28, 2028)]
)
def test_the_planner_against_li_s_table_8(log_re, kpa):
    """Nozzle 2016-32-2 in air. The table states no temperature, and rounds Re to 1.2 %."""
    assert pressure_for(10**log_re, AIR, Geometry(0.007453), 293.15) == pytest.approx(1000 * kpa, rel=0.03)


@given(st.floats(1e5, 1e7), st.floats(275, 320))
def test_the_planned_pressure_gives_the_wanted_reynolds_number(reynolds, t):
    geometry = Geometry(0.012, 0.05, 16e-6)
    p = pressure_for(reynolds, METHANE, geometry, t)
    flow = choked(METHANE, geometry, p, t)
    diameter = 0.012 * (1 + 16e-6 * (flow.stagnation.temperature - 293.15))
    viscosity = METHANE.viscosity(*flow.stagnation[:2])
    assert 4 * flow.mass_flow / (math.pi * diameter * viscosity) == pytest.approx(reynolds, rel=1e-6)


def test_a_reynolds_number_beyond_the_equation_is_refused():
    with pytest.raises(InputError, match="Re 1e\\+09 needs about"):
        pressure_for(1e9, METHANE, Geometry(0.002), 293.15)


class Pair:
    """Each input for the product, and for GTC."""

    def __init__(self, **inputs):
        self.ours = {name: Uncertain(x).plus(Source(name), u) for name, (x, u) in inputs.items()}
        self.theirs = {name: GTC.ureal(x, u) for name, (x, u) in inputs.items()}

    def state(self, name):
        return State(self.ours[f"p{name}"], self.ours[f"t{name}"])

    def density(self, name):
        return self.theirs[f"p{name}"] * PerfectGas.molar_mass / (8.314462618 * self.theirs[f"t{name}"])

    @property
    def vessel(self):
        return Vessel(self.ours["v"], Uncertain(48e-6), Uncertain(8e-11))

    def volume(self, name):
        x = self.theirs
        return x["v"] * (1 + 48e-6 * (x[f"t{name}"] - 293.15)) * (1 + 8e-11 * (x[f"p{name}"] - 101325))


EXACT_GAS = GasUncertainty.model_validate(dict.fromkeys(GasUncertainty.model_fields, "0 %")).inputs(AIR)
TANK = {"v": (2, 3e-4), "time": (60, 0.01), "inventory": (0.003, 3e-4), "p1": (150, 8), "t1": (292, 0.03)}
TANK |= {
    "p2": (12e5, 150),
    "t2": (297, 0.03),
    "p3": (1e5, 300),
    "t3": (290, 1),
    "p4": (14e5, 900),
    "t4": (291, 1),
}


def agrees(source, expected):
    found = propagate(source.mass_flow, {**source.inputs, **EXACT_GAS})
    return (found.value, found.u) == pytest.approx((expected.x, expected.u), rel=1e-6)


def diversion(x):
    return Diversion(x.ours["time"], Inventory(x.ours["inventory"], x.state(3), x.state(4)))


def test_the_prover_against_gtc():
    x = Pair(v=(0.25, 2.5e-5), time=(3, 1e-4), p1=(50e5, 500), t1=(285, 0.03))
    source = ProverPass(PerfectGas(1.4), x.vessel, x.state(1), x.ours["t1"], x.ours["time"])
    assert agrees(source, x.volume(1) * x.density(1) / x.theirs["time"])


def test_pvtt_against_gtc():
    x = Pair(**TANK)
    gain = (
        x.volume(2) * x.density(2)
        - x.volume(1) * x.density(1)
        + x.theirs["inventory"] * (x.density(4) - x.density(3))
    )
    assert agrees(
        PvttCollection(PerfectGas(1.4), x.vessel, x.state(1), x.state(2), diversion(x)),
        gain / x.theirs["time"],
    )


def test_a_change_of_the_air_does_not_pass_as_gas():
    """The balance shows 10 kg of gas as 9.9795 kg, as the air has grown denser by 0.01 kg/m³ round 2.2 m³."""
    x = Pair(**TANK)
    shown = [Uncertain((150 + gas - air * 2.2) / (1 - 1.2 / 8000)) for gas, air in ((0, 1.19), (10, 1.2))]
    weighings = [
        Weighing(each, Uncertain(air), x.state(1)) for each, air in zip(shown, (1.19, 1.2), strict=True)
    ]
    timing = Diversion(Uncertain(50.0), Inventory(Uncertain(0.0), x.state(3), x.state(4)))
    source = WeighedCollection(PerfectGas(1.4), Vessel(Uncertain(2.0)), Uncertain(2.2), *weighings, timing)
    assert shown[1].value - shown[0].value == pytest.approx(9.9795, abs=1e-4)
    assert source.mass_flow(nominal({**source.inputs, **EXACT_GAS}))[0] == pytest.approx(0.2, rel=1e-12)


def test_cd_and_the_gas_s_sensitivities_by_hand():
    """Against a volume, Cd goes with √M / (Z C*); the throat grows by 2 × 16 ppm/K."""
    p, t, errors = Uncertain(40e5), Uncertain(303.15), GasUncertainty().inputs(METHANE)
    prover = ProverPass(METHANE, Vessel(Uncertain(0.25)), State(p, t), t, Uncertain(22.0))
    nozzle = NozzleReading("N", Geometry(0.007453, thermal_expansion=16e-6), p, t)
    cd = NozzleBalance(METHANE, nozzle, prover, LinePack(), errors).cd()
    ideal = math.pi / 4 * (0.007453 * 1.00016) ** 2 * METHANE.critical_flow_factor(40e5, 303.15) * 40e5
    ideal /= math.sqrt(R * 303.15 / METHANE.molar_mass)
    assert cd.value == pytest.approx(0.25 / 22 * METHANE.density(40e5, 303.15) / ideal, rel=2e-6)
    z, parts = METHANE.z(40e5, 303.15), {source.label: c / cd.value for source, c in cd.components.items()}
    expected = {"gas: Z": 0.005 * (1 - z) / z, "gas: C*": -2.5e-4, "gas: molar mass": 1.25e-4}
    assert {label: parts[label] for label in expected} == pytest.approx(expected, rel=1e-5)
