"""A short chain over the wire, and GTC working the same chain out again from the raw readings.

Prover -> transfer meter -> two G250 -> a customer's meter against both in parallel.
"""

import math
import statistics
from datetime import UTC, datetime, timedelta

import GTC
import numpy as np
import pytest
from scipy import stats

from acquisition import Store
from acquisition.instruments.scans import Address
from analysis import pt100
from analysis.gas import Composition, Gas
from analysis.uncertainty import covariance
from gascal.services.demo import points_with_truth
from procedures import result_of
from procedures.flow.review import find_standard
from tests.lab import DELETE, Lab, gascal

RECTANGULAR = math.sqrt(3)
FLOWS = [f"{flow} m3/h" for flow in (400, 200, 100, 50)]
SMALL = {"matrix.pressures": ["35 bar"], "matrix.repeats": 3, "fit.degree": 2, "monte_carlo.trials": 0}
SMALL |= {"laps.longest": "150 s", "laps.interval": "60 s"}


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("chain"), "chain")
    lab.runs = {}
    for name, folder in (
        ("T250", "."),
        ("G250-1", "03-G250-1"),
        ("G250-2", "04-G250-2"),
        ("customer", "12-customer"),
    ):
        lab.bench_path, lab.plan_path = lab.folder / folder / "bench.toml", lab.folder / folder / "plan.toml"
        lab.plan(SMALL | {"matrix.flows": FLOWS}).bench({"roles.chromatograph": DELETE})
        if name == "customer":
            lab.plan(
                {
                    "matrix.flows": ["780 m3/h", "500 m3/h", "330 m3/h", "200 m3/h"],
                    "references": ["G250-1", "G250-2"],
                }
            )
            lab.plan({"meters.#0.repeatability": "0 %", "conformity": DELETE})
        lab.runs[name] = lab.run().run_id
        if name != "customer":
            assert (
                gascal("standards", "promote", "last", "--due", "9999-01-01", "--db", lab.database).status
                == 0
            )
    return lab


class Oracle:
    """Shares only Z and viscosity with the product. The figures are those of the template."""

    def __init__(self):
        self.sources = {}
        self.curves = {}

    def source(self, name, u):
        if name not in self.sources:
            self.sources[name] = GTC.ureal(0, 1)
        return self.sources[name] * u

    def state(self, position, scans):
        def mean(instrument, channel):
            return statistics.fmean(scan[Address(instrument, channel)].value for scan in scans)

        sensor = self.bench["sensors"][position["temperature"]]
        t = statistics.fmean(
            pt100.temperature(scan[Address("scanner", sensor["channel"])].value) for scan in scans
        )
        p = mean("keller", "pressure") * (1 + self.source("p", 5e-4))
        if name := position["pressure_difference"]:
            p += mean("inputs", name) + self.source(name, (0.0028 * abs(mean("inputs", name)) + 10) / 2)
        return p, t + self.source(position["temperature"], 0.053)

    def density(self, p, t):
        z = self.gas.z
        by_p, by_t = (
            (z(p.x + 100, t.x) - z(p.x - 100, t.x)) / 200,
            (z(p.x, t.x + 0.01) - z(p.x, t.x - 0.01)) / 0.02,
        )
        local = z(p.x, t.x) + by_p * (p - p.x) + by_t * (t - t.x)
        return p * self.gas.molar_mass / ((1 + (local - 1) * (1 + self.source("z", 0.005))) * 8.314462618 * t)

    def meter(self, meter, scans, counts, own):
        """Indicated flow, density, Re per mass flow, p and T.

        `own` gathers what belongs to this lap alone.
        """
        position = self.bench["loop"]["positions"][meter["position"]]
        p, t = self.state(position, scans)
        counter, _, wired = position["pulses"].partition(":")
        pulses, time = (counts[Address(counter, f"{wired}.{part}")] for part in ("pulses", "time"))
        parts = (
            float(meter["repeatability"].split()[0]),
            1e-4,
            0.003 / RECTANGULAR / pulses.value,
            time.resolution / RECTANGULAR / time.value,
        )
        own.append(GTC.ureal(0, math.hypot(*parts)))
        flow = pulses.value / time.value / float(meter["pulse_constant"].split()[0]) * (1 + own[-1])
        viscosity = self.gas.viscosity(p.x, t.x) * (1 + self.source("viscosity", 0.02))
        return flow, self.density(p, t), 4 / (math.pi * float(meter["diameter"].split()[0]) * viscosity), p, t

    def bounded(self, name, half_width):
        return self.source(name, half_width / RECTANGULAR)

    def pass_of_the_piston(self, scans, counts, own):
        """With the line pack corrected, from the first and last readings at both ends of the pipe."""
        flow, rho, per_mass, p, t = self.meter(self.plan["meters"][0], scans, counts, own)
        ends = [self.bench["loop"]["positions"][name] for name in ("test1", "test2")]
        in_p, in_t = self.state(ends[1], scans)
        volume = 0.25 * (1 + self.source("prover", 1e-4))
        volume *= 1 + 48e-6 * (1 + self.bounded("thermal", 0.1)) * (in_t - 293.15)
        volume *= 1 + 4e-11 * (1 + self.bounded("strain", 0.2)) * (in_p - 101325)
        gate = counts[Address("timer", "gate")]
        own.append(GTC.ureal(0, gate.resolution / RECTANGULAR))
        delivered = (
            volume * self.density(in_p, in_t) / (gate.value + self.bounded("switches", 1e-4) + own[-1])
        )
        times, changes = np.array([scan.time - scans[0].time for scan in scans]), []
        for part in (0, 1):
            values = np.array([sum(self.state(end, [scan])[part].x for end in ends) / 2 for scan in scans])
            residuals = values - np.polyval(np.polyfit(times, values, 1), times)
            own.append(GTC.ureal(0, math.sqrt(2 * (residuals @ residuals) / (len(scans) - 2))))
            changes.append(float(values[-1] - values[0]) + own[-1])
        gain = self.density(p + changes[0], t + changes[1]) - rho
        mass = delivered + 0.5 * (1 + self.bounded("pipe", 0.2)) * gain / float(times[-1])
        return flow * rho / mass - 1, (mass * per_mass).x

    def lap(self, references, scans, counts, drift, own):
        if references == ["PROVER"]:
            return self.pass_of_the_piston(scans, counts, own)
        delivered = 0
        for name in references:
            flow, rho, per_mass, _, _ = self.meter(self.bench["standards"][name], scans, counts, own)
            mass = rho * flow
            for _ in range(8):
                mass = (
                    rho
                    * flow
                    / (
                        1
                        + sum(
                            a * GTC.log10(mass * per_mass / 1e6) ** i if i else a
                            for i, a in enumerate(self.curves[name])
                        )
                    )
                )
            delivered += mass
        item = self.plan["meters"][0]
        flow, rho, per_mass, p, t = self.meter(item, scans, counts, own)
        places = [
            self.bench["loop"]["positions"][m["position"]]["volume"]
            for m in (item, self.bench["standards"][references[0]])
        ]
        volume = float(places[0].split()[0]) - float(places[1].split()[0])
        gain = self.density(p + drift[0] * p.x, t + drift[1]) - rho
        mass = delivered - volume * gain / (scans[-1].time - scans[0].time)
        return flow * rho / mass - 1, (mass * per_mass).x

    def calibrate(self, record, name):
        self.bench, self.plan = record.configuration["bench"], record.configuration["plan"]
        self.gas = Gas(Composition.of(self.plan["gas"]["composition_percent"], percent=True), "gerg2008")
        points, logs, means, seen, excess, private = [], [], [], [], [], []
        for number, route in record.configuration["routes"].items():
            step, own = f"point {number}", []
            drift = GTC.ureal(0, 3e-4 / RECTANGULAR), GTC.ureal(0, 0.1 / RECTANGULAR)
            laps = [
                self.lap(
                    route["references"],
                    record.scans(step, f"lap {n}"),
                    record.scans(step, f"lap {n} counts")[0],
                    drift,
                    own,
                )
                for n in (1, 2, 3)
            ]
            mean = sum(error for error, _ in laps) / 3
            unexplained = (
                statistics.variance(error.x for error, _ in laps) / 3 - GTC.component(mean, own[0]) ** 2
            )
            unexplained -= sum(GTC.component(mean, each) ** 2 for each in own[1:])
            points.append(mean + GTC.ureal(0, math.sqrt(max(unexplained, 0))))
            logs.append(math.log10(statistics.fmean(reynolds for _, reynolds in laps) / 1e6))
            means.append(mean)
            seen.append(statistics.variance(error.x for error, _ in laps) / 3)
            excess.append(unexplained)
            private.append(sum(GTC.component(mean, each) ** 2 for each in (*own, *drift)))
        # The fit takes the further scatter from all points together, bar any that fails an F test.
        others = [max(0, np.delete(excess, n).mean()) for n in range(len(points))]
        usual = np.divide(seen, np.subtract(seen, excess) + others) <= stats.f.ppf(
            0.99, 2, 2 * len(points) - 2
        )
        pooled = math.sqrt(max(0, np.array(excess)[usual].mean()))
        fitted = [
            m + GTC.ureal(0, pooled) if ok else p for m, p, ok in zip(means, points, usual, strict=True)
        ]
        weight = np.diag(1 / (np.array(private) + np.where(usual, pooled**2, np.maximum(excess, 0))))
        design = np.vander(logs, 3, increasing=True)
        estimator = np.linalg.solve(design.T @ weight @ design, design.T @ weight)
        self.curves[name] = [
            sum(w * point for w, point in zip(row.tolist(), fitted, strict=True)) for row in estimator
        ]
        return points


def test_gtc_agrees_on_every_stage_and_on_the_covariance_of_two_standards(chain):
    oracle = Oracle()
    with Store(chain.database) as store:
        for name, run in chain.runs.items():
            theirs = oracle.calibrate(store.load(run), name)
            ours = result_of(store, run).meters[0].points
            assert [p.error_pct / 100 for p in ours] == pytest.approx([point.x for point in theirs], abs=1e-8)
            assert [p.budget_uncertainty_pct / p.coverage_factor / 100 for p in ours] == pytest.approx(
                [point.u for point in theirs], rel=1e-4
            )
        first, second = (
            store.register.find(name).curve_at(35e5).at(0.03, 7e5) for name in ("G250-1", "G250-2")
        )
    a, b = (
        sum(c * math.log10(0.7) ** i for i, c in enumerate(oracle.curves[name]))
        for name in ("G250-1", "G250-2")
    )
    assert (first.u, second.u, covariance(first, second)) == pytest.approx(
        (a.u, b.u, GTC.get_covariance(a, b)), rel=1e-4, abs=0
    )
    assert 0 < covariance(first, second) < first.u * second.u


def test_ancestry_and_the_runs_that_a_standard_touched(chain):
    result = gascal("show", chain.runs["customer"], "--db", chain.database, "--json").json
    assert [(link["stage"], link["serial"]) for link in result["chain"]] == [
        (0, "PROVER"),
        (1, "T250"),
        (2, "G250-1"),
        (2, "G250-2"),
    ]
    touched = gascal("standards", "show", "T250", "--db", chain.database, "--json").json["runs"]
    assert [(run["subject"], run["direct"]) for run in touched] == [
        ("G250-1", True),
        ("G250-2", True),
        ("3000777", False),
    ]
    assert "through a later standard" in gascal("standards", "show", "PROVER", "--db", chain.database).stdout
    assert len(gascal("standards", "list", "--db", chain.database, "--json").json["standards"]) >= 4


def test_a_simulated_curve_cannot_serve_a_real_run(chain):
    entry = chain.procedure.bench.file.standards["G250-1"]
    with Store(chain.database) as store:
        with pytest.raises(ValueError, match="cannot serve a real run"):
            find_standard(entry, store, simulated=False)
        with pytest.raises(ValueError, match="pulse_constant differs"):
            find_standard(entry.model_copy(update={"pulse_constant": 1.0}), store, simulated=True)


def test_a_curve_per_pressure_serves_only_there_and_only_until_it_is_due(loop):
    runs = {
        "meters": [loop.read(loop.bench_path)["standards"]["G250-3"]],
        "references": ["G1000-1"],
        "matrix.flows": ["400 m3/h", "300 m3/h", "200 m3/h"],
    }
    del runs["meters"][0]["certificate"]
    before = loop.plan_path.read_bytes()
    loop.bench(
        {
            "standards.G1000-1.position": "test2",
            "simulation.loop.positions.run6": DELETE,
            "simulation.loop.positions.test2.meter": {"error": [0.1]},
        }
    ).plan(runs).run()
    promote = [
        "standards",
        "promote",
        "last",
        "--db",
        loop.database,
        "--per-pressure",
        "--due",
        datetime.now(UTC).date() + timedelta(days=2),
    ]
    assert [gascal(*promote, "--override", "test").status for _ in range(2)] == [0, 2]
    loop.plan_path.write_bytes(before)
    loop.bench({"standards.G250-3.certificate": DELETE}).plan(
        {"references": ["G250-3"], "matrix.flows": runs["matrix.flows"]}
    )
    assert f"is due on {promote[-1]}" in loop.command("check").stderr
    assert gascal(*promote[:-1], "2020-01-01").status == 2
    assert (
        "no curve near this pressure" in loop.plan({"matrix.pressures": ["35 bar"]}).command("check").stderr
    )


@pytest.mark.parametrize("method", ["random_effects", "generalised"])
def test_a_standard_that_no_curve_follows_interpolates_for_later_runs(loop, method):
    meter = loop.read(loop.bench_path)["standards"]["G250-3"]
    del meter["certificate"]
    before, flows = loop.plan_path.read_bytes(), [f"{flow} m3/h" for flow in (400, 280, 200, 120, 85)]
    true = {"run6": DELETE, "test2.meter": {"error": [0.1]}, "run4.meter": {"error": [0.0, 0.0, 3.0]}}
    loop.bench({f"simulation.loop.positions.{key}": value for key, value in true.items()})
    loop.bench({"standards.G1000-1.position": "test2", "standards.G1000-1.certificate.coefficients": [0.1]})
    loop.plan({"meters": [meter], "references": ["G1000-1"], "matrix.flows": flows})
    assert loop.plan({"fit.method": method}).run().meters[0].curve_form == "interpolation"
    assert (
        loop.steer("standards", "promote", "last", "--due", "9999-01-01", "--override", "No time").status == 0
    )
    with loop.store() as store:
        assert store.register.find(meter["serial"]).curves[0].curve.interpolates
    loop.plan_path.write_bytes(before)
    loop.bench({"standards.G250-3.certificate": DELETE})
    result = loop.plan({"references": ["G250-3"], "matrix.flows": ["330 m3/h", "240 m3/h", "200 m3/h"]}).run()
    for point in points_with_truth(result, loop.procedure.plan, loop.simulated):
        assert abs(point["error_pct"] - point["true_error_pct"]) < point["expanded_uncertainty_pct"]


def test_a_corrected_prover_reaches_the_customer_in_chain_order(chain, tmp_path):
    """A prover 0.1 % larger than thought makes every true volume 0.1 % larger."""
    lab = chain.copy_to(tmp_path)
    customer_plan, customer_bench, lab.bench_path = lab.plan_path, lab.bench_path, tmp_path / "bench.toml"
    ((name, prover),) = lab.read(lab.bench_path)["provers"].items()
    volume, unit = prover["volume"].split()
    lab.bench({f"provers.{name}.volume": f"{1.001 * float(volume)} {unit}"})
    with lab.store() as store:
        before = result_of(store, "last")
    correction = (
        "--standard",
        prover["certificate"]["number"],
        "--bench",
        lab.bench_path,
        "--reason",
        "Water draw",
    )
    foreseen = lab.steer("reprocess", *correction, "--downstream", "--dry-run", "--json").json["runs"]

    # The first stage alone leaves the rest behind, and both a check and a reprocess say so.
    alone = lab.steer("reprocess", *correction)
    assert "Later runs rest on this (2)" in alone.stderr
    check = gascal("check", customer_plan, "--bench", customer_bench, "--db", lab.database)
    assert "has been corrected since" in check.stdout + check.stderr
    behind = lab.steer("reprocess", lab.runs["G250-1"], "--json").json["runs"][0]
    assert (behind["outcome"], "--downstream" in behind["notes"][0]) == ("unchanged", True)

    reports = lab.steer("reprocess", *correction, "--downstream", "--json").json["runs"]
    assert [each["run_id"] for each in reports] == list(lab.runs.values())
    assert [each["outcome"] for each in reports] == ["unchanged", "revised", "revised", "revised"]
    assert [each["shifts"] for each in reports[1:]] == [each["shifts"] for each in foreseen[1:]]
    with lab.store() as store:
        after = result_of(store, "last")
        assert store.register.find("G250-1").id == after.references["G250-1"] != before.references["G250-1"]
    for old, new in zip(before.points, after.points, strict=True):
        assert 100 + new["error_pct"] == pytest.approx((100 + old["error_pct"]) / 1.001, abs=5e-4)
        assert new["expanded_uncertainty_pct"] == pytest.approx(old["expanded_uncertainty_pct"], rel=5e-3)
    check = gascal("check", customer_plan, "--bench", customer_bench, "--db", lab.database)
    assert check.status == 0
    circular = "--set", f"bench.standards.T250.curve={after.references['G250-1']}", "--reason", "Slip"
    assert lab.steer("reprocess", lab.runs["G250-1"], *circular).status == 2
