"""The worked examples of the GUM, JCGM 101 and EA-4/02."""

import numpy as np
import pytest

from analysis.uncertainty import (
    Source,
    Uncertain,
    correlation,
    mean_of,
    means_of,
    monte_carlo,
    propagate,
    validate,
)


def test_gum_h1_end_gauge(reference, printed, inputs_of):
    example = reference("gum_annex_h")["H1"]
    inputs, published = inputs_of(example["inputs"]), example["published"]

    def model(x):
        expansion = x["d_alpha"] * (x["theta_mean"] + x["delta"]) + x["alpha_s"] * x["d_theta"]
        return x["l_s"] + x["d0"] + x["d1"] + x["d2"] - x["l_s"] * expansion

    length = propagate(model, inputs)
    assert length.value == printed(published["l"])
    assert length.u == printed(published["u"])
    assert length.coverage_factor(0.99) == printed(published["k99"])
    # The example's note gives these two without the GUM's intermediate rounding.
    assert length.dof == printed("16.75")
    assert length.coverage_factor(0.99) * length.u == printed("92.48")
    assert monte_carlo(model, inputs, trials=200_000).u == printed(published["u_second_order"])


def _impedances(v, i, phi):
    models = {
        "R": lambda x: 1e3 * x["v"] / x["i"] * np.cos(x["phi"]),
        "X": lambda x: 1e3 * x["v"] / x["i"] * np.sin(x["phi"]),
        "Z": lambda x: 1e3 * x["v"] / x["i"],
    }
    found = {name: propagate(model, {"v": v, "i": i, "phi": phi}) for name, model in models.items()}
    figures = {f"r_{a}{b}": correlation(found[a], found[b]) for a, b in ("RX", "RZ", "XZ")}
    for name, result in found.items():
        figures |= {name: result.value, f"u_{name}": result.u, f"dof_{name}": result.dof}
    return figures


def test_gum_h2_simultaneous_readings(reference, printed):
    example = reference("gum_annex_h")["H2"]
    columns = [example[name] for name in ("V_volt", "I_mA", "phi_rad")]
    figures = _impedances(*means_of(columns, "h2", "Readings"))
    for name, text in (example["published"] | {"u_X": "0.29558"}).items():  # u_X as in the example's note
        assert figures[name] == printed(text), name
    assert [figures[f"dof_{name}"] for name in "RXZ"] == pytest.approx([4, 4, 4])

    figures = _impedances(*(mean_of(column, str(index)) for index, column in enumerate(columns)))
    for name, text in example["published_if_uncorrelated"].items():
        assert figures[name] == printed(text), name


def test_ea402_s12_water_meter(reference, printed, inputs_of):
    example = reference("ea402_s12_water_meter")

    def volume(x):
        thermal = (1 + x["beta"] * (x["t_s"] - 20)) * (1 + x["gamma"] * (x["t_x"] - x["t_s"]))
        return (x["V_s"] + x["dV_s"]) * thermal * (1 - x["kappa"] * x["p"])

    models = {"reference_volume": volume, "single_run": lambda x: (200 + x["d2"] - x["d1"]) / x["V"] - 1}
    for name, model in models.items():
        result = propagate(model, inputs_of(example[name]["inputs"]))
        assert result.value == printed(example[name]["expected"]["y"])
        assert result.u == printed(example[name]["expected"]["u"])

    runs = example["mean_of_three_runs"]
    mean = mean_of(runs["errors"], "runs").plus(Source("run"), runs["u_single_run"])
    found = {"u": mean.u, "dof_eff": mean.dof, "k": mean.coverage_factor(), "U": mean.expanded}
    assert found == {name: printed(text) for name, text in runs["expected"].items()}


@pytest.mark.parametrize("index", range(3))
def test_jcgm101_additive_model(reference, printed, index):
    case = reference("jcgm101_monte_carlo")["additive"]["cases"][index]
    published = case["published"]
    inputs = {str(i): Uncertain(0, {Source(str(i), "", case["dist"]): u}) for i, u in enumerate(case["sd"])}
    linear, mc = propagate(lambda x: sum(x.values()), inputs), monte_carlo(lambda x: sum(x.values()), inputs)
    verdict = validate(linear, mc)
    assert linear.u == printed(published["u"])
    assert verdict.delta == published["delta"]
    # The standard's own runs differ in the last printed digit, which is a fifth of its tolerance.
    assert mc.u == pytest.approx(float(published["u"]), abs=published["delta"] / 5)
    assert mc.symmetric == pytest.approx(published["mc_interval"], abs=published["delta"] / 5)
    if isinstance(published["gum_validated"], bool):
        assert verdict.validated is published["gum_validated"]
        assert verdict.conclusive


def test_jcgm101_mass_calibration(reference, printed, inputs_of):
    example = reference("jcgm101_monte_carlo")["mass"]
    inputs, published = inputs_of(example["inputs"]), example["published"]

    def model(x):
        return (x["m_R"] + x["dm_R"]) * (1 + (x["rho_a"] - 1.2) * (1 / x["rho_W"] - 1 / x["rho_R"])) - 1e5

    linear, mc = propagate(model, inputs), monte_carlo(model, inputs)
    assert linear.value == printed(published["gum_first_order"]["y"])
    assert linear.u == printed(published["gum_first_order"]["u"])
    # The published run stopped at a tolerance of delta/5; its shortest interval is good to delta.
    assert mc.mean == pytest.approx(float(published["monte_carlo"]["y"]), abs=published["delta"] / 5)
    assert mc.u == pytest.approx(float(published["monte_carlo"]["u"]), abs=published["delta"] / 5)
    assert mc.shortest == pytest.approx(published["monte_carlo"]["shortest_95"], abs=published["delta"])
    verdict = validate(linear, mc, digits=1)
    assert (verdict.delta, verdict.validated) == (published["delta"], False)


@pytest.mark.parametrize(("index", "delta"), [(0, 0.5), (1, 5), (2, 5)])
def test_jcgm101_comparison_loss(reference, index, delta):
    """`delta` is the numerical tolerance of two digits of u (7.9.2)."""
    case = reference("jcgm101_monte_carlo")["comparison_loss"]["cases"][index]
    published = case["published"]
    inputs = {"a": Uncertain(case["x1"], {Source("a"): 0.005}), "b": Uncertain(0, {Source("b"): 0.005})}

    def model(x):
        return 1e6 * (x["a"] ** 2 + x["b"] ** 2)

    linear, mc = propagate(model, inputs), monte_carlo(model, inputs)
    assert (linear.value, linear.u) == pytest.approx((published["gum_y"], published["gum_u"]))
    assert (mc.mean, mc.u) == pytest.approx((published["mc_y"], published["mc_u"]), abs=delta)
    low, high = published["shortest_95"]
    assert mc.shortest[1] - mc.shortest[0] == pytest.approx(high - low, abs=delta)
    # Unless it starts at zero, a shortest interval slides along a flat minimum: allow 1 % of its width.
    assert mc.shortest == pytest.approx((low, high), abs=0.01 * (high - low) if low else delta)
    assert not validate(linear, mc).validated
