import pytest
import xmlschema

from tests.gascal.certificates.reading import Dcc, pint_unit
from tests.lab import DELETE, Lab, at_step, small_loop, small_vcd


@pytest.fixture(scope="session")
def valid(shared):
    """Reads a DCC that the schema accepts and whose every unit is D-SI."""
    schema = xmlschema.XMLSchema(shared / "reference/dcc/schema/dcc/v3.3.0.xsd", allow="local")

    def read(content):
        dcc = Dcc(content)
        schema.validate(dcc.root)
        for unit in dcc.texts("//si:unit | //si:unitXMLList"):
            pint_unit(unit)
        return dcc

    return read


@pytest.fixture(autouse=True)
def _no_plots(monkeypatch, request):
    """They take most of a PDF's time."""
    if "plots" not in request.fixturenames:
        blank = '<svg xmlns="http://www.w3.org/2000/svg" width="170" height="70"/>'
        monkeypatch.setattr("gascal.documents.pdf._svg", lambda plot: blank)


@pytest.fixture
def no_pages(monkeypatch):
    """For tests that never open the PDF."""
    monkeypatch.setattr("gascal.certificates.drafting.pdf_of", lambda drawn_up, dcc: drawn_up.number.encode())


@pytest.fixture
def plots():
    """Ask for it to have them drawn."""


@pytest.fixture(scope="session")
def converters(tmp_path_factory):
    """Two devices, the second of type 2."""
    lab = small_vcd(tmp_path_factory.mktemp("vcd")).bench({"instruments.port2.quiet_time": "0 s"})
    (first,) = lab.read(lab.plan_path)["devices"]
    second = first | {"serial": "1000002", "instrument": "port2", "type": 2}
    lab.plan({"devices": [first, second]})
    lab.result = lab.run()
    return lab


@pytest.fixture(scope="session")
def adjusted(tmp_path_factory):
    """A meter as found, where a check was overridden and a point skipped, and then as left."""
    lab = small_loop(tmp_path_factory.mktemp("meter")).plan({"references": ["G1000-1", "G1000-2", "G250-1"]})
    laps = {"shortest": "60 s", "longest": "60 s", "interval": "60 s"}
    lab.plan({"conformity": {"rules": "en12261", "decision": {"rule": "guard_band"}}, "laps": laps})
    due = lab.read(lab.bench_path)["sensors"]["p"]["certificate"]["due"]
    lab.bench({"sensors.p.certificate.due": due.replace(year=2020, day=1), "loop.cmc": "0.154 %"})
    skip = at_step("point 1", lambda: lab.steer("skip", "2", "--reason", "Compressor tripped"))
    lab.found = lab.run(watch=skip, override="Recalibration is booked")
    lab.bench({"sensors.p.certificate.due": due})
    lab.plan({"meters.#0.as_found": lab.found.run_id})
    lab.result = lab.run()
    return lab


@pytest.fixture
def meter(adjusted, tmp_path):
    return adjusted.copy_to(tmp_path / "lab")


@pytest.fixture(scope="session")
def nozzle(tmp_path_factory):
    points = {"pressures": ["20 bar", "30 bar", "40 bar"], "repeats": 1}
    lab = Lab(tmp_path_factory.mktemp("nozzle"), "nozzle")
    lab.result = lab.plan(
        {"points": points, "reference": "piston", "monte_carlo.trials": 0, "order": DELETE}
    ).run()
    return lab
