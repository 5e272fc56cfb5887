"""Every recorded exchange is replayed by a test, or is out of scope for a reason given here."""

import json
from collections import Counter
from pathlib import Path

# By the start of a model's name: how many records it has. A new record changes a count, and so is noticed.
REPLAYED = {
    "Druck PACE": 31,
    "Elster EK260 (firmware 2.2)": 33,  # but for four that read an archive, which the driver does not
    "Elster EK260 (firmware 3.00), Modbus": 3,
    "Elster EK270": 2,
    "Fluke 7341": 4,
    "HART": 1,
    "Huber": 7,
    "Julabo": 2,
    "Keller Series 30 (Modbus": 4,
    "Keysight 33500": 1,
    "Keysight 34970A": 7,
    "Keysight 53220A": 4,
    "Mettler": 4,
    "Paroscientific": 2,
    "Pendulum": 4,
    "Vaisala HMP": 1,
    "Vaisala Indigo": 1,
    "Vaisala PTU300": 2,
}
OUT_OF_SCOPE = {
    "Advantech ADAM-4080": (5, "No driver: its commands to start, stop and gate are unconfirmed."),
    "Elgas": (2, "No driver for the maker's own binary protocol."),
    "Enron": (2, "They read archive and event records, which no driver does."),
    "Fluke 1521/1522": (1, "No driver. It is a relative of the 1502A, with other reply forms."),
    "Fluke 1529": (3, "No driver: only fragments of its protocol are known."),
    "Fluke 7102": (3, "No driver. The 7341's driver refuses it, as its range differs."),
    "Fluke/DHI": (5, "No driver: only fragments of the PPC and RPM protocols are known."),
    "Keller Series 30 (Keller bus": (2, "The driver speaks Modbus to the same transmitter."),
}


def test_no_record_is_left_out(shared):
    files = ("instrument-exchanges.json", "corrector-exchanges.json")
    texts = [(shared / "instruments" / file).read_text(encoding="utf-8") for file in files]
    expected = REPLAYED | {model: count for model, (count, _) in OUT_OF_SCOPE.items()}
    found = Counter(
        next((model for model in expected if record["model"].startswith(model)), record["model"])
        for text in texts
        for record in json.loads(text)
    )
    assert found == expected

    here = Path(__file__)
    sources = [path.read_text(encoding="utf-8") for path in here.parent.glob("test_*.py") if path != here]
    replaying = "".join(source for source in sources if "-exchanges.json" in source)
    assert [model for model in REPLAYED if f'"{model}' not in replaying] == []
