"""The console as an operator uses it, in Chromium."""

import io
import os
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from gascal.services.demo import points_with_truth
from procedures import result_of
from procedures.catalogue import load_procedure
from tests.gascal.console.browser import CHROMIUM, Visit, chromium
from tests.gascal.console.site import running_site

pytestmark = pytest.mark.slow

CUSTOMER = "<b>&<img src=x onerror=alert(1)> Żółć"
EXAMPLES = Path(__file__).parents[3] / "examples" / "comparisons"


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        if os.environ.get("CI"):
            pytest.fail("Chromium is missing, and nothing may skip in CI")
        pytest.skip("needs Chromium")
    with chromium() as found:
        yield found


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("console")) as found:
        yield found


@pytest.fixture
def visit(browser, site):
    found = Visit(browser)
    found.page.goto(site.served.url)
    yield found
    found.context.close()
    assert found.errors == []
    assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in found.requests)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def start(page, site, name, **typed):
    page.goto(f"{site.address}/start")
    page.locator(f"[id='{name}:bench'] a").click()
    for label, text in typed.items():
        page.get_by_label(label, exact=True).fill(text)
    press(page, "Check")
    expect(page.locator("#outcome .phase")).to_have_text("READY")
    press(page, "Start the run")
    page.wait_for_url("**/run*")


def next_question(page, answered):
    """The id and text of the next one, or None once the run has ended."""
    found = page.wait_for_function(
        """answered => {
            const form = document.getElementById("question");
            if (form.dataset.open && form.dataset.open !== answered)
                return [form.dataset.open, form.querySelector("label").textContent];
            return document.querySelector("#step .mark")?.dataset.word.match(/running|stopping/) === null;
        }""",
        arg=answered,
        polling=20,
    ).json_value()
    return None if found is True else found


def answer_by_keyboard(page, until="never", answered=""):
    while (question := next_question(page, answered)) and until not in question[1]:
        answered, text = question
        if shown := re.search(r"shows (.*)\)", text):
            page.keyboard.type(shown[1].replace(".", ","))
        page.keyboard.press("y" if text.endswith("?") and not shown else "Enter")
    return question


def downloaded(page, click):
    with page.expect_download() as download:
        click()
    return Path(download.value.path()).read_bytes()


def certificate_text(page):
    page.get_by_role("link", name="Certificate", exact=True).click()
    press(page, "Issue")
    expect(page.get_by_label("Authorised by")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Authorised by").fill("Head of laboratory")
    press(page, "Issue")
    pdf = downloaded(page, page.get_by_role("link", name="PDF").click)
    assert b"digitalCalibrationCertificate" in downloaded(page, page.get_by_role("link", name="DCC").click)
    return " ".join(" ".join(each.extract_text() for each in PdfReader(io.BytesIO(pdf)).pages).split())


def assert_near_the_truth(page, site, name):
    """What the matrix shows, against the simulator's true errors."""
    plan = load_procedure(site.folder / name / "plan.toml", site.folder / name / "bench.toml").plan
    simulated = site.console.bench(f"{name}:bench").simulation.bench
    points = points_with_truth(result_of(site.store, "last"), plan, simulated)
    expect(page.locator("#curve")).to_have_attribute("data-points", str(len(plan.set_points)))
    shown = []
    for point in points:
        shown.append(page.locator(f"[data-step='point {point['number']}'] b").inner_text().removesuffix(" %"))
        assert float(shown[-1].replace("−", "-")) == pytest.approx(
            point["true_error_pct"], abs=point["expanded_uncertainty_pct"]
        )
    return shown


def test_a_vcd_test_from_start_to_certificate(visit, site):
    page = visit.page
    assert "token" not in page.url
    start(page, site, "vcd", Customer=CUSTOMER)
    answer_by_keyboard(page)
    expect(page.locator("#step .mark")).to_have_text("PASS")
    shown = assert_near_the_truth(page, site, "vcd")
    text = certificate_text(page)
    visit.refused(422)
    assert all(part in text for part in (CUSTOMER, "SIMULATED", "Head of laboratory", *shown))

    page.get_by_role("link", name="Results").click()
    expect(page.locator("dd", has_text="Żółć")).to_have_text(CUSTOMER)
    assert page.locator("figure img").first.evaluate("image => image.naturalWidth") > 100
    page.get_by_role("link", name="Reprocess").click()
    page.get_by_label("Leave out").fill("3")
    page.get_by_label("Reason").fill("A door was open")
    press(page, "Show the differences")
    expect(page.get_by_text("The verdict flips for 1000001: pass → incomplete")).to_be_visible()
    assert len(site.store.revisions("last")) == 1
    press(page, "Store as a new revision")
    page.get_by_role("link", name="Audit trail").click()
    expect(page.locator("main")).to_contain_text(
        re.compile("A door was open.*No change was found", re.DOTALL)
    )
    page.get_by_role("link", name="Certificates").click()
    expect(page.locator("td .mark")).to_have_text("OUTDATED")


def test_a_meter_calibration_from_start_to_certificate(visit, site):
    page = visit.page
    start(page, site, "meter", Operator="Day shift")
    answer_by_keyboard(page)
    expect(page.locator("#step .mark")).to_have_text("FINISHED")
    assert page.locator("[data-trace]").evaluate_all("all => all.map(e => e.dataset.trace)") == [
        "pressure",
        "temperature",
        "flow",
    ]
    shown = assert_near_the_truth(page, site, "meter")
    text = certificate_text(page)
    visit.refused(422)
    assert all(part in text for part in ("3000777", "SIMULATED", *shown))
    page.get_by_role("link", name="Ancestry").click()
    page.get_by_role("link", name="G250-1").first.click()
    expect(page.locator("main")).to_contain_text(site.store.summary("last").run_id)


def test_a_field_test_is_typed_on_a_tablet(visit, site):
    page = visit.page
    page.set_viewport_size({"width": 768, "height": 1024})
    start(page, site, "field")
    answered, _ = answer_by_keyboard(page, until="conversion factor")
    page.keyboard.type("3,9x")
    page.keyboard.press("Enter")
    expect(page.locator(".remarks")).to_contain_text("'3,9x' is not a number")
    expect(page.locator("#answer")).to_have_value("3,9x")
    expect(page.locator("#answer")).to_be_in_viewport()
    expect(page.get_by_role("button", name="Abort the run on Field kit")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 768
    answer_by_keyboard(page, answered=answered)
    expect(page.locator("#step .mark")).to_have_text("PASS")
    assert_near_the_truth(page, site, "field")
    assert site.world("field").is_safe


def test_reload_second_tab_lost_connection_abort_and_resume(visit, site):
    page, run_id = visit.page, site.start("slow")
    page.goto(f"{site.address}/benches/slow:bench/run")
    site.until_pressurised("slow")
    rows = len(site.get("benches/slow:bench/traces")["traces"][0]["rows"])
    page.reload()
    expect(page.locator("#subject")).to_contain_text(run_id)
    page.locator("[data-trace=pressure]").get_by_role("button", name="All").click()
    assert int(page.locator("[data-trace=pressure] .plot").get_attribute("data-rows")) >= rows
    page.locator("[data-step='point 2']").click()
    press(page, "Skip")
    expect(page.locator("#steer-problems")).to_contain_text("give a reason")
    page.get_by_label("Reason", exact=True).fill("Not ordered")
    press(page, "Skip")
    expect(page.locator("[data-step='point 2'] .mark")).to_have_text("SKIPPED")

    other = visit.context.new_page()
    other.goto(f"{site.address}/runs")
    page.close()
    assert site.store.summary(run_id).status == "running"
    assert not site.world("slow").is_safe
    other.get_by_role("button", name="Abort the run on Slow").click()
    site.until_idle("slow")
    world = site.world("slow")
    assert world.is_safe
    assert world.pressure == pytest.approx(world.ambient_pressure, abs=0.3e5)

    other.goto(f"{site.address}/benches/slow:bench/run")
    expect(other.locator("#step .mark")).to_have_text("ABORTED")
    expect(other.locator("#safe-state")).to_contain_text("Vent the pressure (read back)")
    press(other, "Resume")
    expect(other.locator("#question label")).to_contain_text("same items")
    other.keyboard.press("Enter")
    other.keyboard.press("y")
    expect(other.locator("#question label")).to_contain_text("stand clear")
    press(other, "Pause")
    expect(other.locator("#step .mark")).to_have_text("PAUSED")
    assert [each.status for each in result_of(site.store, run_id).interruptions] == ["aborted"]


def test_a_page_that_lost_its_server_says_so(visit, site):
    page = visit.page
    page.goto(f"{site.address}/benches/vcd:bench")
    reading = page.locator("tr", has_text="transmitter").locator(".reading")
    expect(reading).to_have_text(re.compile(r"0\.98\d+ bar"))
    expect(page.locator("#lost")).to_be_hidden()
    site.console.closed.set()  # this ends every stream
    try:
        expect(page.locator("#lost")).to_contain_text("No connection")
        expect(reading).to_have_css("text-decoration-line", "line-through")
    finally:
        site.console.closed.clear()
    expect(page.locator("#lost")).to_be_hidden()


def test_a_double_click_answers_one_prompt_and_an_unseen_tab_takes_no_connection(visit, site):
    page, unseen = visit.page, visit.context.new_page()
    unseen.add_init_script("Object.defineProperty(document, 'hidden', {value: true})")
    asked = []
    unseen.on("request", lambda request: asked.append(request.url))
    unseen.goto(f"{site.address}/runs")
    site.start("vcd", yes=False)
    page.goto(f"{site.address}/benches/vcd:bench/run")
    first, _ = next_question(page, "")
    page.get_by_role("button", name="Yes (Y)").click()
    second, _ = next_question(page, first)
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    assert page.evaluate("fetch('/api/benches').then(reply => reply.ok)")
    assert site.get("benches/vcd:bench")["question"]["id"] == int(second)
    assert sum(url.endswith("/answer") for url in visit.requests) == 1
    assert [url for url in asked if "/api/events" in url] == []
    site.post("benches/vcd:bench/abort")
    site.until_idle("vcd")


def test_bad_input_is_explained_beside_its_field_and_kept(visit, site):
    page = visit.page
    page.goto(f"{site.address}/start/vcd:bench/vcd:plan")
    page.get_by_label("Customer").fill(CUSTOMER)
    page.get_by_label("Base pressure").fill("1.01325")
    page.get_by_label("Relative density").fill("5,81")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Base pressure")).to_have_accessible_description(re.compile("has no unit"))
    expect(page.get_by_label("Relative density")).to_have_accessible_description(re.compile("not 5.81"))
    expect(page.get_by_label("Base pressure")).to_have_value("1.01325")
    expect(page.get_by_label("Customer")).to_have_value(CUSTOMER)
    expect(page.get_by_role("button", name="Start the run")).to_have_count(0)
    visit.refused(422)


def test_a_table_is_uploaded_once_and_compared(visit, site, tmp_path):
    page = visit.page
    page.goto(f"{site.address}/tables/compare-points")
    page.get_by_label("Tables").set_input_files(EXAMPLES / "simulated-points.csv")
    page.get_by_label("--u-long").fill("0.03")
    press(page, "Evaluate")
    expect(page.get_by_label("--u-long")).to_have_accessible_description(re.compile("has no unit"))
    visit.refused(422)
    page.get_by_label("--u-long").fill("0.03 %")
    press(page, "Evaluate")
    expect(page.locator("figure img").first).to_be_visible()
    assert downloaded(page, page.get_by_role("link", name="compare-points.pdf").click).startswith(b"%PDF")


def test_a_browser_without_the_token_or_on_another_origin_is_refused(visit, browser, site):
    stranger = Visit(browser)
    assert stranger.page.goto(site.address).status == 401
    stranger.context.close()

    class Elsewhere(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            form = f"<form method=post action='{site.address}/api/benches/vcd:bench/safe'><button>Go</button>"
            self.wfile.write(form.encode())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Elsewhere) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        visit.page.goto(f"http://127.0.0.1:{server.server_port}")
        with visit.page.expect_response("**/safe") as reply:
            press(visit.page, "Go")
        server.shutdown()
    assert "gascal_" in reply.value.request.header_value("cookie")
    assert reply.value.status == 403
    visit.refused(403)
    visit.page.close()  # or the want of an icon on that page may be noted later
    visit.errors.clear()
