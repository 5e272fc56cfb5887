"""What the PDF and the DCC say, against the run's own result."""

import csv
import math
from datetime import date
from decimal import ROUND_HALF_EVEN, Decimal

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from gascal.certificates import documents_of, draft_certificate, obstacles
from gascal.certificates.certificate import Certificate, Particulars
from gascal.certificates.items import item_of
from gascal.certificates.letterhead import Letterhead
from gascal.certificates.output.dcc import dcc_of
from gascal.certificates.quantities import ONE, measured
from gascal.documents.formatting import rounded_uncertainty
from procedures import CustomResult, Figure, RunResult
from tests.gascal.certificates.reading import Dcc, Pdf

ERROR, U = "basic_measurementError", "valueExpandedMU"
NAMES = "Zażółć gęślą jaźń ŁÓDŹ, Čebašek Žiga, Київгаз Ёлка Ђорђе"


def drafted(lab, item=None):
    with lab.store() as store:
        return documents_of(draft_certificate(store, lab.result.run_id, item))


def of(points, key):
    return approx([getattr(point, key) for point in points], rel=1e-12)


def as_printed(value, expanded, sign="+"):
    """JCGM 100:2008, 7.2.6, in decimal arithmetic."""
    u = Decimal(f"{expanded:.1e}")
    rounded = Decimal(value).quantize(u, ROUND_HALF_EVEN)
    return f"{rounded if rounded else abs(rounded):{sign if rounded else ''}f} {u:f}"


@pytest.mark.parametrize(
    ("value", "uncertainty", "texts"),
    [
        (10.05762, 0.027, ("10.058", "0.027")),  # JCGM 100:2008, 7.2.6
        (100.4, 28.05, ("100", "28")),  # the same clause
        (100.4, 10.47, ("100", "10")),  # where 11 is allowed, not required
        (0.12345, 0.0996, ("0.12", "0.10")),
        (-0.0004, 0.033, ("0.000", "0.033")),
    ],
)
def test_rounding_follows_the_gum(value, uncertainty, texts):
    column = measured("", "", "", ONE, [value], [uncertainty], [2.0])
    assert (column.texts[0], column.uncertainties.texts[0]) == texts


@given(st.floats(1e-6, 1e3), st.floats(0.9, 1.0))
def test_a_rounded_uncertainty_has_two_digits_and_is_never_below_the_cmc(expanded, share):
    text, _ = rounded_uncertainty(expanded, share * expanded)
    assert max(share, 0.95) * expanded * (1 - 1e-8) <= float(text) <= 1.1 * expanded * (1 + 1e-8)
    assert len(text.replace(".", "").lstrip("0")) == 2 or text.endswith("0")


def test_a_converter(converters, valid):
    device, documents = converters.result.devices[1], drafted(converters, "1000002")
    dcc, pdf, points = valid(documents.dcc), Pdf(documents.pdf), device.points
    table = dcc.part("gascal_points")
    assert table.numbers("gascal_pressure", "Pa") == of(points, "p_pa")
    assert table.numbers("gascal_temperature", "K") == of(points, "t_k")
    assert table.numbers("basic_measuredValue", "") == of(points, "c_device")
    assert table.numbers("basic_referenceValue", "") == of(points, "c_true")
    assert table.numbers(ERROR, "percent") == of(points, "error_pct")
    assert table.numbers(ERROR, "percent", U) == of(points, "expanded_uncertainty_pct")
    assert table.numbers("gascal_mpe", "") == approx([0.005] * 9)
    assert [*map(float, table.texts(".//si:coverageFactorXMLList")[0].split())] == of(
        points, "coverage_factor"
    )
    assert table.texts(".//dcc:conformityXMLList") == [" ".join(point.verdict for point in points)]
    for name in ("calculator", "temperature", "pressure"):
        parts = [point.parts[name] for point in points]
        assert dcc.part(f"gascal_{name}Part").numbers(ERROR, "percent") == of(parts, "error_pct")
    units = {"E0": "", "Et": "/K", "Ep": "/bar", "Etp": "/K/bar", "Ett": "/K**2", "Epp": "/bar**2"}
    found = {term: dcc.numbers(f"gascal_{term}", f"percent{per}")[0] for term, per in units.items()}
    assert found == approx(device.fit.coefficients, rel=1e-12, abs=0)
    assert (
        dcc.part("gascal_volume").numbers("basic_measuredValue", "m**3")[1]
        == device.volume_check.base_volume_m3
    )
    assert dcc.numbers("gascal_pressureRangeMax", "bar") == approx([70])
    assert dcc.numbers("basic_humidityRelativeMin", "") == approx([0.55], abs=0.01)
    assert dcc.numbers("basic_temperatureMax", "degC") == approx([21], abs=0.3)
    assert dcc.numbers("gascal_ambientPressureMin", "hPa") == approx([988], abs=1)

    for p in points:
        row = f"{p.t_k - 273.15:.2f} {p.p_pa / 1e5:.4f} {p.c_device:#.6g} {p.c_true:#.6g}"
        assert f"{p.number} {row} {as_printed(p.error_pct, p.expanded_uncertainty_pct)}" in pdf.text
    for number, page in enumerate(pdf.pages, 1):
        for mark in ("DRAFT: not issued", "SIMULATED: no real", f"Page {number} of {len(pdf.pages)}"):
            assert mark in page
    assert ["End of certificate" in page for page in pdf.pages] == [False] * (len(pdf.pages) - 1) + [True]
    for words in (
        "Simple acceptance",
        "apply only to the item",
        "traceable",
        "SIM-P-001",
        converters.result.digest,
    ):
        assert words in pdf.text
    assert "1000001" not in pdf.text + documents.dcc.decode()
    assert pdf.reader.attachments == {"dcc.xml": [documents.dcc]}
    pdf.assert_claims_pdf_a3()


def test_a_meter_as_found_and_as_left(adjusted, valid):
    documents = drafted(adjusted)
    dcc, pdf = valid(documents.dcc), Pdf(documents.pdf)
    for key, run, status in (("asLeft", adjusted.result, "after"), ("asFound", adjusted.found, "before")):
        (meter,), stage = run.meters, dcc.part(f"gascal_{key}")
        table = stage.part("gascal_points")
        assert stage.texts(".//dcc:status") == [f"{status}Adjustment"]
        for name, unit, field in (
            ("gascal_pressure", "Pa", "p_pa"),
            ("gascal_temperature", "K", "t_k"),
            ("gascal_flow", "m**3/hour", "q_m3_h"),
            ("gascal_reynolds", "", "reynolds"),
            (ERROR, "percent", "error_pct"),
        ):
            wanted = [
                math.nan if point.error_pct is None else getattr(point, field) for point in meter.points
            ]
            assert table.numbers(name, unit) == approx(wanted, rel=1e-12, nan_ok=True)
        means = stage.part("gascal_weightedMeanError")
        assert means.numbers("gascal_wme", "percent") == of(meter.series, "wme_pct")
        assert means.numbers("gascal_wme", "percent", U) == of(meter.series, "wme_uncertainty_pct")
        assert run.digest in pdf.text and run.digest in stage.texts(".//dcc:content")
    (meter,), left = adjusted.result.meters, dcc.part("gascal_asLeft")
    assert left.numbers(ERROR, "percent", U) == of(meter.points, "expanded_uncertainty_pct")
    assert left.numbers("gascal_a1", "percent") == [meter.fit.coefficients[1]]
    item = Dcc(dcc.all("//dcc:item")[0])
    assert item.numbers("gascal_flowRangeMax", "m**3/s") == approx([4000 / 3600])
    assert item.numbers("gascal_pulseConstant", "1/l") == approx([0.24])
    assert item.numbers("gascal_diameter", "mm") == approx([300])
    assert left.numbers("basic_temperatureMin", "degC") == [approx(20, abs=0.3)]  # the simulated room
    # The CMC is 0.154 %, which ordinary rounding would print as 0.15 %.
    assert all(0.154 <= point.expanded_uncertainty_pct < 0.16 for point in meter.points)
    assert all(f"{point.error_pct:+.2f} 0.16 " in pdf.text for point in meter.points)
    for words in ("Recalibration is booked", "Point 2 was skipped: Compressor tripped", "guard band w = U"):
        assert words in pdf.text and words in documents.dcc.decode()


def test_a_nozzle(nozzle, valid, plots):
    result, documents = nozzle.result.nozzle, drafted(nozzle)
    dcc, text, points = valid(documents.dcc), Pdf(documents.pdf).text, result.points
    table, cd = dcc.part("gascal_points"), "gascal_dischargeCoefficient"
    expanded = [point.cd * point.expanded_uncertainty_pct / 100 for point in points]
    assert table.numbers(cd, "") == of(points, "cd")
    assert table.numbers(cd, "", U) == approx(expanded, rel=1e-12)
    assert table.numbers("gascal_relativeUncertainty", "percent") == of(points, "expanded_uncertainty_pct")
    assert table.numbers("gascal_massFlow", "kg/s") == of(points, "mass_flow_kg_s")
    assert table.numbers("gascal_pressure", "Pa") == of(points, "p_pa")
    assert table.numbers("gascal_reynolds", "") == of(points, "reynolds")
    assert dcc.numbers("gascal_throatDiameter", "mm") == approx([7.453])
    assert dcc.numbers("gascal_bLam", "") == [result.fit.b_lam]
    places = [str(Decimal(f"{u:.1e}").as_tuple().exponent) for u in expanded]
    assert table.texts(".//si:significantDigitXMLList") == [" ".join(places)]
    assert all(as_printed(point.cd, u, "") in text for point, u in zip(points, expanded, strict=True))
    assert "No statement of conformity" in text and not dcc.all("//dcc:conformity")


def test_a_script_has_a_dcc_that_guesses_no_unit(nozzle, valid):
    figures = [
        Figure(name="Drift", value=2.0, unit="mbar", limit=1.0),
        Figure(name="Hold", value=3.0, unit="C"),
    ]
    common = {key: getattr(nozzle.result, key) for key in RunResult.model_fields}
    run = CustomResult(**common | {"procedure": "leak.py"}, title="Leak test", points=figures)
    dcc = valid(dcc_of(Certificate(item_of(run, None), Letterhead(run.laboratory), Particulars())))
    assert dcc.numbers("basic_measuredValue", "Pa") == approx([200])
    assert {"3.0 C", "FAIL"} <= set(dcc.texts("//dcc:noQuantity/dcc:content"))


def test_users_text_stays_text_in_every_format(meter, valid):
    customer, out = f'=1+1 #import "x" <b>& *a* $x$ {NAMES}', meter.folder / "out"
    meter.steer("reprocess", "last", "--set", f"plan.order.customer={customer}", "--reason", customer)
    more = "--authorised-by", NAMES, "--remark", "]]> \x00\x1b", "--customer-address", "<!--", "--out", out
    (issued,) = meter.steer("certificate", "issue", "last", *more, "--json").json["certificates"]
    pdf, dcc = Pdf((out / issued["pdf"]).read_bytes()), valid((out / issued["dcc"]).read_bytes())
    assert customer in pdf.page(0) and pdf.page(0).count(NAMES) == 2
    pdf.assert_claims_pdf_a3()
    assert dcc.texts("//dcc:customer//dcc:content") == [customer, "<!--"]
    assert dcc.texts("//dcc:respPerson[dcc:mainSigner='true']//dcc:content") == [NAMES]
    for name in ("r.xlsx", "r.csv"):
        assert meter.steer("report", "last", "--out", out / name).status == 0
    cells = {
        row[0].value: row[-1] for row in openpyxl.load_workbook(out / "r.xlsx", read_only=True)["summary"]
    }
    assert (cells["order.customer"].value, cells["order.customer"].data_type) == (customer, "s")
    with (out / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        assert {row["customer"] for row in csv.DictReader(file)} == {f"'{customer}"}


def test_a_real_certificate_has_no_mark_and_needs_a_real_country(nozzle, valid):
    past = dict.fromkeys(("started", "ended"), "2020-01-02T03:04:05Z")
    run = nozzle.result.model_copy(update={"simulated": False} | past)
    given = Letterhead(run.laboratory), Particulars(customer="C")
    real = Certificate(item_of(run, None), *given, authorised_by="Head", number="7", issued=date(2030, 1, 2))
    documents = documents_of(real)
    text = Pdf(documents.pdf).text
    assert ("SIMULATED" in text, "DRAFT" in text, "2030-01-02 Head" in text) == (False, False, True)
    assert not valid(documents.dcc).all("//*[@refType='gascal_warning']")
    with nozzle.store() as store:
        assert [problem.split(":")[0] for problem in obstacles(store, real)] == ["laboratory.country"]
