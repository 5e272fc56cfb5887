"""TOML files as Notepad saves them, too large, and damaged."""

import tomllib
from collections import Counter
from pathlib import Path
from random import Random

import pytest

from acquisition.bench.bench import load_bench
from acquisition.files.toml import read_text, read_toml, validate
from analysis import InputError
from analysis.conformity import RuleSet
from analysis.conformity.rules import RULES_FOLDER
from drivers import MAPS_FOLDER
from drivers.modbus.register_map import RegisterMap
from drivers.profiles.profile import Profile
from gascal.comparisons.converters.station_file import load_station_file
from gascal.comparisons.study import load_study
from gascal.services.templates import write_templates
from procedures.catalogue import load_procedure
from tests.fuzzing import SCALE, mutated

EXAMPLES = Path(__file__).parents[3] / "examples"
SHIPPED = {
    "map": (MAPS_FOLDER / "elster-ek260.toml", lambda path: validate(RegisterMap, read_toml(path))),
    "profile": (
        EXAMPLES / "profiles" / "scpi-controller.toml",
        lambda path: validate(Profile, read_toml(path)),
    ),
    "rules": (RULES_FOLDER / "en12261.toml", lambda path: validate(RuleSet, read_toml(path))),
    "stations": (EXAMPLES / "comparisons" / "simulated-stations.toml", load_station_file),
    "study": (EXAMPLES / "comparisons" / "simulated-study.toml", load_study),
}
TEMPLATES = [f"{kind} {file}" for kind in ("vcd", "meter", "nozzle") for file in ("bench", "plan")]
ODD_VALUES = (
    0,
    -1,
    2**63,
    1e308,
    float("nan"),
    True,
    "",
    " ",
    "0 bar",
    "1e308 bar",
    "\0.toml",
    [],
    [[]],
    [0],
    {},
    {"x": {}},
)


@pytest.fixture(params=[*SHIPPED, *TEMPLATES])
def sample(request, tmp_path):
    """A file's text, and a function that loads other bytes in its place."""
    if request.param in SHIPPED:
        source, loader = SHIPPED[request.param]
        path = tmp_path / "own.toml"
    else:
        kind, file = request.param.split()
        write_templates(kind, tmp_path)
        path = source = tmp_path / f"{file}.toml"

        def loader(path):
            procedure = load_procedure(tmp_path / "plan.toml", tmp_path / "bench.toml")
            return procedure.plan, procedure.bench.file

    def load(content):
        path.write_bytes(content)
        return loader(path)

    return source.read_text(encoding="utf-8"), load


def test_notepads_encodings(sample):
    text, load = sample
    saved = f"# Prüfstand, 20 °C\n{text}".replace("\n", "\r\n")
    expected = load(text.encode())
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert load(saved.encode(encoding, errors="replace")) == expected


def with_odd_value(data, random):
    if isinstance(data, dict | list) and data and random.random() < 0.95:
        key = random.choice(list(data) if isinstance(data, dict) else range(len(data)))
        data = data.copy()
        data[key] = with_odd_value(data[key], random)
        return data
    return (
        mutated(data.encode(), random).decode(errors="ignore")
        if isinstance(data, str) and random.random() < 0.5
        else random.choice(ODD_VALUES)
    )


def test_a_damaged_file_loads_or_gives_a_message(sample, monkeypatch):
    text, load = sample
    bare = "\n".join(line for line in text.splitlines() if not line.startswith("#")).encode()
    data, outcomes = tomllib.loads(text), Counter()
    for seed in range(16 * SCALE):
        random = Random(seed)
        key = random.choice(list(data))
        try:
            with monkeypatch.context() as patch:
                if seed % 2:  # sound TOML with an odd value, without the cost of writing it
                    odd, parse = data | {key: with_odd_value(data[key], random)}, tomllib.loads
                    patch.setattr(tomllib, "loads", lambda text, odd=odd, parse=parse: parse(text) or odd)
                load(b"" if seed % 2 else mutated(bare, random))
            outcomes["loaded"] += 1
        except InputError:
            outcomes["refused"] += 1
    assert outcomes["refused"]


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ('a = "Łódź"', "cp1250"),
        ('a = "Москва"', "cp1251"),
        ('a = "5 m³/h"', "cp1252"),
        ("a = 1 # Kovač", "cp1250"),
    ],
)
def test_ansi_whose_meaning_is_beyond_doubt(tmp_path, text, page):
    (tmp_path / "a.toml").write_bytes(text.encode(page))
    assert read_toml(tmp_path / "a.toml") == tomllib.loads(text)


@pytest.mark.parametrize("reader", [read_toml, read_text])
def test_ansi_in_doubt_is_this_computers_or_refused(tmp_path, monkeypatch, reader):
    (tmp_path / "a.toml").write_bytes('# č\nname = "Kovač"'.encode("cp1250"))
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    with pytest.raises(InputError, match=r"line 2: .* Save the file as UTF-8"):
        reader(tmp_path / "a.toml")
    monkeypatch.setattr("locale.getencoding", lambda: "cp1250")
    assert "Kovač" in str(reader(tmp_path / "a.toml"))


BEYOND = {
    "size": ("#" * 5_000_001, "limit of 5 MB"),
    "lists": ("a = " + "[" * 33 + "]" * 33, "32 levels"),
    "very many lists": ("a = " + "[" * 100_000, "32 levels"),
    "dotted key": ("a." * 200_000 + "a = 1", "32 levels"),
    "table": ("[" + '"a" . ' * 200_000 + "a]", "32 levels"),
    "digits": ("a = " + "9" * 10_000, "not valid TOML"),
    "hexadecimal digits": ("name = 0x" + "f" * 10_000, "far too large"),
    "curly quotes": ("a = “1 bar”", "curly quotes"),
}


@pytest.mark.parametrize("case", BEYOND)
def test_beyond_the_limits(tmp_path, case):
    (tmp_path / "bench.toml").write_text(BEYOND[case][0], encoding="utf-8")
    with pytest.raises(InputError, match=BEYOND[case][1]):
        load_bench(tmp_path / "bench.toml")
