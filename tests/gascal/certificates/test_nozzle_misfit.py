"""A simulated nozzle whose Cd no curve of the model follows: its certificate, and its use as a standard."""

from copy import deepcopy
from dataclasses import replace
from datetime import date

import pytest
from pytest import approx

from acquisition.bench.nozzles import NozzleEntry
from acquisition.standards.from_certificates import from_nozzle_certificate
from analysis import InputError
from gascal.certificates import documents_of, draft_certificate
from gascal.certificates.items import item_of
from procedures.catalogue import evaluate, restored_result
from procedures.promotion import standard_from
from procedures.results.storage import stored_form
from tests.gascal.certificates.reading import Dcc, Pdf
from tests.lab import Lab, gascal
from tests.procedures.nozzle.test_runs import FLAWLESS, TRUE, assert_true, with_meter

PAPER = {"number": "C-1", "due": date.max, "uncertainty": "0.1 %"}
POINTS = [{"reynolds": 4e4, "cd": 0.9815}, {"reynolds": 25e4, "cd": 0.992}]


@pytest.fixture(scope="module")
def tilted(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("tilted"), "nozzle")
    entry = {k: v for k, v in lab.read(lab.bench_path)["nozzles"]["N40"].items() if k != "certificate"}
    off = {f"{TRUE}.positions.n3.nozzle.tilt": "-0.3 %", f"{TRUE}.positions.n3.nozzle.transition_factor": 0.6}
    points = {"pressures": [f"{p} bar" for p in (5, 10, 18, 30, 45)], "repeats": 1}
    lab.bench(FLAWLESS | off | {"nozzles.N40": entry})
    lab.result = lab.plan(
        {"nozzle": entry, "reference": "piston", "points": points, "monte_carlo.trials": 0}
    ).run()
    return lab


def with_fit(lab, **keys):
    with lab.store() as store:
        record = store.load(lab.result.run_id)
    configuration = deepcopy(record.configuration)
    fit = configuration["plan"]["fit"] | keys
    configuration["plan"]["fit"] = {key: value for key, value in fit.items() if value is not None}
    return replace(record, configuration=configuration)


def test_the_certificate_gives_the_points_and_no_curve(tilted):
    with tilted.store() as store:
        documents = documents_of(draft_certificate(store, tilted.result.run_id, None))
    dcc, text = Dcc(documents.dcc), Pdf(documents.pdf).text
    assert "interpolate Cd linearly" in text and "Re_tr" not in text
    assert b"gascal_bLam" not in documents.dcc and dcc.part("gascal_interpolation")


@pytest.mark.parametrize(("miss", "tables"), [(0.0, ["gascal_curve"]), (2e-3, [])])
def test_an_older_result_has_its_curve_certified_only_if_that_lies_on_the_points(tilted, miss, tables):
    stored = stored_form(tilted.result)
    nozzle = stored["nozzle"]
    del nozzle["interpolation_band"], nozzle["fit"]["follows_points"]
    for point in nozzle["points"]:
        point["fitted_cd"] = point["cd"] + miss
    result = restored_result(stored)
    assert [table.key for table in item_of(result, None).tables[1:]] == tables


def test_a_plan_that_was_stored_without_a_method_gets_the_default(tilted):
    assert evaluate(with_fit(tilted, method=None)).nozzle.fit.method == "random_effects"


@pytest.mark.parametrize("flags", [(), ("--override", "Needed today")])
def test_it_is_promoted_by_its_points(tilted, tmp_path, flags):
    lab = tilted.copy_to(tmp_path / "lab")
    promoted = gascal(
        "standards", "promote", "last", "--due", "9999-01-01", "--db", lab.database, "--json", *flags
    )
    (curve,) = promoted.json["curves"]
    assert (promoted.status, curve["a"], promoted.json["reason"]) == (0, None, "")
    for found, point in zip(curve["points"], tilted.result.nozzle.points, strict=True):
        assert found["cd"] == approx(point.cd)
        assert found["expanded_uncertainty_pct"] > point.budget_uncertainty_pct
    assert "between the points" in gascal("standards", "show", "N40", "--db", lab.database).stdout
    if not flags:
        with_meter(lab, pressures=["37 bar"], flows=["41 m3/h"]).plan({"references": ["N40"]})
        assert_true(lab, lab.run(), within=0.02)


def test_a_generalised_curve_that_fails_its_test_needs_a_reason(tmp_path):
    lab = Lab(tmp_path, "nozzle").bench(FLAWLESS | {f"{TRUE}.positions.test.nozzle.transition_factor": 1.25})
    lab.bench({"provers.piston.certificate.uncertainty": "0.3 %"})
    points = {"reynolds": [5e5, 1e6, 1.6e6, 2.2e6, 3e6, 5e6], "repeats": 1}
    lab.result = lab.plan({"reference": "piston", "points": points, "monte_carlo.trials": 0}).run()
    assert standard_from(with_fit(lab), date.max).cd_curve.b_lam.u > 0
    record = with_fit(lab, method="generalised")
    with pytest.raises(InputError, match="--override"):
        standard_from(record, date.max)
    standard = standard_from(record, date.max, reason="Known")
    assert (standard.reason, "misfit of a curve" in [line.source for line in standard.budget]) == (
        "Known",
        True,
    )


def entry(**paper):
    nozzle = {"serial": "N", "position": "n1", "throat_diameter": "5 mm"}
    return NozzleEntry.model_validate(nozzle | {"certificate": PAPER | paper})


def test_an_outside_certificate_may_give_points():
    cd = from_nozzle_certificate(entry(points=POINTS), simulated=True).cd_curve.at(62500)
    assert (cd.value, cd.expanded / cd.value) == approx((0.985, 1e-3))  # 1/√Re is 0.005, 0.004 and 0.002


def test_a_certificate_of_a_curve_keeps_its_id():
    paper = entry(a=0.999, b_lam=3.5, reynolds_range=[1e5, 4e6])
    assert "points" not in paper.certificate.model_dump()


@pytest.mark.parametrize(
    ("paper", "cause"),
    [
        ({"a": 0.999, "b_lam": 3.5}, "either a, b_lam"),
        ({"a": 0.999, "points": POINTS}, "either a, b_lam"),
        ({"points": POINTS[:1] * 2}, "over 5 % apart"),
    ],
)
def test_a_certificate_is_one_or_the_other(paper, cause):
    with pytest.raises(ValueError, match=cause):
        entry(**paper)
