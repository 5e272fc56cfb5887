"""Uncertainties and fits beside the worked examples of the JCGM, EA, ISO and NIST."""

import math

import numpy as np

from analysis.comparison.reproducibility import one_way_anova
from analysis.conformity import probability_within
from analysis.fitting import fit_generalised, fit_ordinary, fit_weighted
from analysis.uncertainty import Source, Uncertain, mean_of, means_of, monte_carlo, propagate
from tests.analysis.uncertainty.test_published import _impedances
from tests.manual.sources import beside, example

# Rounding errors, which differ between computers, reach the digits after these.
STABLE_DIGITS = {"Filip": 5, "Wampler1": 6, "Wampler3": 6, "Wampler4": 5, "Wampler5": 4}


def _inputs(entries):
    found = {}
    for name, entry in entries.items():
        source, value = (
            Source(name, name, entry["dist"], entry.get("dof", math.inf)),
            Uncertain(entry["value"]),
        )
        found[name] = (
            value.plus(source, entry["u"]) if "u" in entry else value.within(source, entry["half_width"])
        )
    return found


def _rows(title, published, ours):
    """One row for all the figures of an example."""
    pairs = [beside(published[key], value) for key, value in ours.items()]
    return f"{title}: {', '.join(f'`{key}`' for key in ours)}", *(
        ", ".join(each) for each in zip(*pairs, strict=True)
    )


def linear(shared):
    h1, h2 = (example(shared, "gum_annex_h")[name] for name in ("H1", "H2"))

    def gauge(x):
        expansion = x["d_alpha"] * (x["theta_mean"] + x["delta"]) + x["alpha_s"] * x["d_theta"]
        return x["l_s"] + x["d0"] + x["d1"] + x["d2"] - x["l_s"] * expansion

    length = propagate(gauge, _inputs(h1["inputs"]))
    k = length.coverage_factor(0.99)
    ours = {"u": length.u, "dof_eff": length.dof, "k99": k, "U99": k * length.u}
    yield _rows("GUM H.1, in nm", h1["published"], ours)
    figures = _impedances(*means_of([h2[name] for name in ("V_volt", "I_mA", "phi_rad")], "h2"))
    for keys in (("R", "X", "Z"), ("u_R", "u_X", "u_Z"), ("r_RX", "r_RZ", "r_XZ")):
        yield _rows("GUM H.2", h2["published"], {key: figures[key] for key in keys})
    runs = example(shared, "ea402_s12_water_meter")["mean_of_three_runs"]
    mean = mean_of(runs["errors"], "runs").plus(Source("run"), runs["u_single_run"])
    ours = {"u": mean.u, "dof_eff": mean.dof, "k": mean.coverage_factor(), "U": mean.expanded}
    yield _rows("EA-4/02 S12 †", runs["expected"], ours)
    for case in example(shared, "jcgm106_conformity")["cases"]:
        ours = probability_within(case["y"], case["u"], case["lower"], case["upper"])
        yield f"JCGM 106, {case['clause']}: probability of conformity", *beside(case["published"], ours)


def sampled(shared):
    def row(title, u, interval, found, ends):
        pairs = map(beside, (u, *interval), (found.u, *ends))
        return title, *("{}; {} to {}".format(*each) for each in zip(*pairs, strict=True))

    examples = example(shared, "jcgm101_monte_carlo")
    for case in examples["additive"]["cases"]:
        inputs = {
            str(i): Uncertain(0, {Source(str(i), "", case["dist"]): u}) for i, u in enumerate(case["sd"])
        }
        found, published = monte_carlo(lambda x: sum(x.values()), inputs), case["published"]
        title = f"9.2, {case['dist']}, u up to {max(case['sd']):g}"
        yield row(title, published["u"], published["mc_interval"], found, found.symmetric)

    def mass(x):
        return (x["m_R"] + x["dm_R"]) * (1 + (x["rho_a"] - 1.2) * (1 / x["rho_W"] - 1 / x["rho_R"])) - 1e5

    found, published = (
        monte_carlo(mass, _inputs(examples["mass"]["inputs"])),
        examples["mass"]["published"]["monte_carlo"],
    )
    yield row("9.3, in mg; shortest", published["u"], published["shortest_95"], found, found.shortest)
    for case in examples["comparison_loss"]["cases"]:
        inputs = {"a": Uncertain(case["x1"], {Source("a"): 0.005}), "b": Uncertain(0, {Source("b"): 0.005})}
        found, published = monte_carlo(lambda x: 1e6 * (x["a"] ** 2 + x["b"] ** 2), inputs), case["published"]
        title = f"9.4, x₁ = {case['x1']:g}, in 1e-6; shortest"
        yield row(title, published["mc_u"], published["shortest_95"], found, found.shortest)


def _line(x):
    return np.vander(np.array(x, dtype=float), 2, increasing=True)


def lines(shared):
    titles = {
        "wls_equal": "equal weights",
        "wls_unequal": "unequal weights",
        "gls_correlated_y": "correlated y",
    }
    for name, title in titles.items():
        data = example(shared, "iso28037_line_fits")[name]
        function, spread = (fit_weighted, "u_y") if "u_y" in data else (fit_generalised, "cov_y")
        fit = function(_line(data["x"]), np.array(data["y"]), np.array(data[spread]))
        values = (*fit.coefficients, *np.diag(fit.covariance) ** 0.5, fit.squares)
        ours = dict(zip(("a", "b", "u_a", "u_b", "chi2"), values, strict=True))
        yield _rows(f"ISO/TS 28037 †, {title}", data["expected"], ours)
    data = example(shared, "gum_annex_h")["H3"]
    fit, at_30 = fit_ordinary(_line(np.array(data["t"]) - 20), np.array(data["b"])), np.array([1, 10])
    ours = {"y1": fit.coefficients[0], "y2": fit.coefficients[1], "b_at_30": at_30 @ fit.coefficients}
    yield _rows("GUM H.3", data["published"], ours | {"u_b_at_30": math.sqrt(at_30 @ fit.covariance @ at_30)})


def regressions(shared):
    for name, data in example(shared, "nist_strd_regression").items():
        if isinstance(data, dict):
            x, y, digits = np.array(data["x"]), np.array(data["y"]), STABLE_DIGITS.get(name, 8)
            design = x[:, None] ** data["powers"] if "powers" in data else np.column_stack([y**0, x])
            pairs = zip(data["certified"]["B"], fit_ordinary(design, y).coefficients, strict=True)
            for index, (certified, ours) in enumerate(pairs, data.get("powers", [0])[0]):
                yield f"{name}, B{index}", f"{certified:.15g}", f"{ours:#.{digits}g}"


def variances(shared):
    for name in ("SiRstv", "AtmWtAg"):
        data = example(shared, "nist_strd_anova")[name]
        found = one_way_anova(list(data["groups"].values()))
        ours = {
            "ms_between": found.ms_between,
            "ms_within": found.ms_within,
            "F": found.f,
            "residual_sd": found.s_r,
        }
        for key, value in ours.items():
            yield f"{name}: `{key}`", f"{data['certified'][key]:.15g}", f"{value:#.9g}"


TABLES = {
    "Linear propagation | Published | gascal": linear,
    "JCGM 101: u; 95 % interval | Published | gascal": sampled,
    "Straight lines | Published | gascal": lines,
    "Coefficient | Certified | gascal": regressions,
    "NIST's one-way analyses of variance | Certified | gascal": variances,
}
