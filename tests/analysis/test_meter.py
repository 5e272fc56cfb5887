"""The figures are those of Bremser et al. (2003), Table 1, and hand calculations on an ideal gas."""

import math
from dataclasses import dataclass, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from analysis.fitting import Basis, Curve
from analysis.gas import Composition, Gas
from analysis.meter import LinePack, MassBalance, MeterReading, ReferenceReading
from analysis.meter.repeats import mean_of_laps, stated_uncertainty
from analysis.uncertainty import Source, Uncertain, monte_carlo, validate

ISO_GAS_1 = {"C1": 0.965, "N2": 0.003, "CO2": 0.006, "C2": 0.018, "C3": 0.0045, "iC4": 0.001, "nC4": 0.001}
ISO_GAS_1 |= {"iC5": 0.0005, "nC5": 0.0003, "C6": 0.0007}
REAL = Gas(Composition.of(ISO_GAS_1), "gerg2008")


@dataclass
class Ideal:
    molar_mass = 0.0168

    def z(self, p, t):
        return 1.0

    def viscosity(self, p, t):
        return 1.2e-5


def curve(*coefficients):
    basis = Basis("log_reynolds", len(coefficients) - 1, 1.0)
    return Curve(basis, tuple(map(Uncertain, coefficients)), (1e-4, 10.0), (1e3, 1e9))


def meter(flow, pressure=50e5, temperature=293.15):
    return MeterReading(
        Uncertain(flow * 1000 * 120), Uncertain(120.0), 1000, 0.1, Uncertain(pressure), Uncertain(temperature)
    )


def relative(value, name, percent):
    return Uncertain(value).plus(Source(name), value * percent / 100)


def bremser_stage(gas, differential):
    def with_table_1(name, pressure):
        return replace(
            meter(0.07),
            pulses=relative(8400, f"{name} pulses", 0.01),
            temperature=relative(293.15, f"{name} t", 0.018),
            pressure=pressure,
            extra=Uncertain(0.0).plus(Source(f"{name} scatter"), 1e-4),
        )

    at_item = relative(50e5, "p", 0.05)
    at_reference = at_item + relative(1e4, "dp", 0.14) if differential else relative(50.1e5, "p2", 0.05)
    reference = ReferenceReading(with_table_1("reference", at_reference), curve(0.0))
    return MassBalance(gas, with_table_1("item", at_item), [reference], LinePack())


@pytest.mark.parametrize(
    ("gas", "differential", "u_pct"),
    [(Ideal(), True, 0.032), (Ideal(), False, 0.078), (REAL, True, 0.041), (REAL, False, 0.088)],
)
def test_one_absolute_sensor_nearly_cancels(gas, differential, u_pct):
    assert round(100 * bremser_stage(gas, differential).error().u, 3) == u_pct


def test_monte_carlo_with_real_gas_confirms_the_linear_result():
    balance = bremser_stage(REAL, False)
    drawn = monte_carlo(balance, balance.inputs, trials=400_000, seed=1)
    assert drawn.u == pytest.approx(balance.error().u, rel=0.005)
    assert validate(balance.error(), drawn, digits=1).validated


@pytest.mark.parametrize("volume", [2.0, -2.0])
def test_line_pack_of_a_tenth_kelvin(volume):
    cooling = LinePack(Uncertain(volume), Uncertain(0.0), Uncertain(-0.1), 120.0)
    balance = MassBalance(
        Ideal(), meter(50 / 3600), [ReferenceReading(meter(50 / 3600), curve(0.0))], cooling
    )
    assert 100 * balance.value() == pytest.approx(math.copysign(0.041, volume), abs=5e-4)


@given(st.floats(0.01, 0.4), st.floats(0.2, 0.8), st.floats(275, 310), st.floats(-0.02, 0.02))
def test_the_iterated_balance_agrees_with_a_root_finder(flow, share, kelvin, true_error):
    def density(p, t):
        return REAL.density(p, t)

    def error_at(mass_flow, p):
        x = math.log10(4 * mass_flow / (math.pi * 0.1 * REAL.viscosity(p, kelvin)) / 1e6)
        return 0.003 - 0.01 * x + 0.004 * x**2 + 5e-5 * (293.15 - kelvin)

    references, mass = [], 0.0
    for indicated, p in ((flow * share, 35.1e5), (flow * (1 - share), 35.2e5)):
        rho = density(p, kelvin)
        mass += optimize.brentq(
            lambda m, p=p, q=indicated, rho=rho: m * (1 + error_at(m, p)) - rho * q, 1e-3, 100, xtol=1e-14
        )
        references.append(ReferenceReading(meter(indicated, p, kelvin), curve(0.003, -0.01, 0.004), 5e-5))
    item = meter(mass / density(35e5, 290.0) * (1 + true_error), 35e5, 290.0)
    assert MassBalance(REAL, item, references, LinePack()).value() == pytest.approx(true_error, abs=2e-8)


@pytest.mark.parametrize(("pressure", "kelvin"), [(59.9e5, 280.0), (59.5e5, 281.0), (8e5, 275.0)])
def test_z_has_its_own_slopes_at_each_meter_however_far_apart(pressure, kelvin):
    item = replace(
        meter(0.1), pressure=relative(pressure, "p", 0.05), temperature=relative(kelvin, "t", 0.02)
    )
    reference = meter(0.1 * REAL.density(pressure, kelvin) / REAL.density(60e5, 280.0), 60e5, 280.0)
    error = MassBalance(REAL, item, [ReferenceReading(reference, curve(0.0))], LinePack()).error()
    assert error.value == pytest.approx(0, abs=1e-13)
    for name, dp, dt in (("p", 5e-4 * pressure, 0.0), ("t", 0.0, 2e-4 * kelvin)):
        change = REAL.density(pressure + dp, kelvin + dt) - REAL.density(pressure - dp, kelvin - dt)
        assert error.components[Source(name)] == pytest.approx(
            change / 2 / REAL.density(pressure, kelvin), rel=1e-4
        )


@pytest.mark.parametrize(("spread", "random_u"), [(0.0, 1e-4 / 2), (1e-3, 1e-3 / math.sqrt(3))])
def test_scatter_counts_once_and_the_laps_own_sources_are_its_floor(spread, random_u):
    laps = [
        Uncertain(sign * spread).plus(Source(f"lap {n}"), 1e-4).plus(Source("shared"), 3e-4)
        for n, sign in enumerate((1, -1, 1, -1))
    ]
    mean = mean_of_laps(laps, lambda source: source.id.startswith("lap"), "scatter")
    assert mean.u == pytest.approx(math.hypot(3e-4, random_u))


def test_a_stated_uncertainty_is_never_below_the_cmc():
    error = Uncertain(0.0).plus(Source("a"), 4e-4)
    assert stated_uncertainty(error, 3e-4, 8e-4) == pytest.approx(2 * math.hypot(4e-4, 3e-4))
    assert stated_uncertainty(error, 1e-4, 5e-4) == pytest.approx(8e-4)
