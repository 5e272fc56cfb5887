"""The manual's links lead somewhere, and its references list what the product has: no more and no less."""

import ast
import dataclasses
import re
import tomllib
import typing
from functools import cache
from importlib import import_module

import pytest
from pydantic import BaseModel, TypeAdapter

from acquisition.bench.bench_file import BenchFile
from analysis.conformity import RuleSet
from analysis.nozzle import EmpiricalCurve
from drivers import DRIVERS, LineSettings
from gascal.simulation.bench import SimulationSettings
from procedures.meter.plan import MeterPlan
from procedures.nozzle.plan import NozzlePlan
from procedures.vcd.plan import VcdPlan
from simulators import SIMULATORS, Fault
from tests.manual.pages import (
    PAGES,
    ROOT,
    path_of,
    prose_of,
    rows_in,
    sections_of,
    signature_of,
    spans_in,
    text_of,
)

FILES = {
    "Bench file": [BenchFile],
    "Every plan": [VcdPlan, MeterPlan, NozzlePlan],
    "VCD plan": [VcdPlan],
    "Meter and nozzle plans": [MeterPlan, NozzlePlan],
    "Meter plan": [MeterPlan],
    "Nozzle plan": [NozzlePlan],
    "Tables that several files share": [BenchFile, VcdPlan, MeterPlan, NozzlePlan],
}
ON_OTHER_PAGES = (RuleSet, EmpiricalCurve)
DEFAULTS_IN_WORDS = {"inspection", "fit.empirical"}


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.+)$", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    return re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose_of(page))


def test_links_and_anchors():
    broken = []
    for page in PAGES:
        for file, anchor in links_of(page):
            target = path_of(page).parent / (file or page)
            if not target.exists() or (anchor and anchor not in anchors_of(target.name)):
                broken.append(f"{page}: {file}#{anchor}")
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert {f"docs/{page}" for page in PAGES[1:]} - {file for file, _ in links_of("README.md")} == set()


def test_the_paths_and_benchmarks_that_are_named_exist():
    folders = "acquisition|analysis|benchmarks|drivers|examples|gascal|procedures|simulators|tests|windows"
    named = set()
    for text in map(text_of, PAGES):
        named |= set(re.findall(rf"(?<=[` ])(?:{folders})/[\w./-]*\w", text))
        named |= {module.replace(".", "/") for module in re.findall(r"python -m (?!pip )([\w.]*\w)", text)}
    assert {
        path for path in named if not any((ROOT / f"{path}{end}").exists() for end in ("", ".py"))
    } == set()


def tables_in(annotation, path):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, path
    named = f"{path}.NAME" if typing.get_origin(annotation) is dict else path
    for argument in typing.get_args(annotation):
        yield from tables_in(argument, named)


def keys_of(model, prefix="", defaults=None, stop=()):
    """Each dotted key, with its field and its default, which a parent table's default may replace."""
    for name, field in model.model_fields.items():
        default = getattr(defaults, name) if isinstance(defaults, BaseModel) else field.default
        tables = [each for each in tables_in(field.annotation, prefix + name) if each[0] not in stop]
        for table, path in tables:
            yield from keys_of(table, f"{path}.", default, stop)
        if not tables:
            yield prefix + name, field, default


@cache
def documented_keys():
    """A section names its tables in brackets, in its heading or before its rows."""
    found = []
    for title, text in sections_of("files.md", 2).items():
        for part in re.split(r"(?m)^### ", text):
            tables = re.findall(r"`\[+([\w.]+)\]+`", part.partition("\n|")[0])
            for keys, default, *_ in rows_in(part):
                keys, defaults = spans_in(keys), [f"`{each}`" for each in spans_in(default)] or [default]
                defaults *= len(keys) if len(defaults) == 1 else 1
                for key, each in zip(keys, defaults, strict=True):
                    found += [(FILES[title], f"{table}.{key}".lstrip("."), each) for table in tables or [""]]
    return found


def is_default(written, field, default):
    if written == "required" or (default is field.default and field.is_required()):
        return written == "required" and field.is_required()
    if not written:
        return default in (None, "", (), {})
    annotation = typing.Annotated[field.annotation, *field.metadata, None]
    value = TypeAdapter(annotation).validate_python(tomllib.loads(f"x = {written.strip('`')}")["x"])
    if dataclasses.is_dataclass(value):
        value, default = dataclasses.astuple(value), dataclasses.astuple(default)
    return value == default or value == pytest.approx(default, rel=1e-12)


@pytest.mark.parametrize("model", [BenchFile, VcdPlan, MeterPlan, NozzlePlan])
def test_every_key_is_in_the_file_reference_with_its_default(model):
    documented = {key: default for models, key, default in documented_keys() if model in models}
    keys = list(keys_of(model, stop=ON_OTHER_PAGES))
    assert [key for key, *_ in keys if key not in documented] == []
    assert [
        (key, default)
        for key, field, default in keys
        if key not in DEFAULTS_IN_WORDS and not is_default(documented[key], field, default)
    ] == []


def test_the_file_reference_has_no_other_keys():
    real = {
        model: {key for key, *_ in keys_of(model, stop=ON_OTHER_PAGES)}
        for model in FILES["Tables that several files share"]
    }
    assert [
        key for models, key, _ in documented_keys() if not any(key in real[each] for each in models)
    ] == []


def missing_from(text, model):
    """These pages write a key in code, alone or as part of a dotted one."""
    words = set(re.findall(r"\w+", " ".join(spans_in(text.replace("```", "`")))))
    return {word for key, *_ in keys_of(model) for word in key.split(".")} - words - {"NAME"}


@pytest.mark.parametrize("name", DRIVERS)
def test_every_setting_of_a_driver_is_documented(name):
    assert f"[`{name}`]" in text_of("instruments.md")
    assert missing_from(sections_of("instruments.md", 2)["Connections"], LineSettings) == set()
    assert missing_from(text_of("instruments.md") + text_of("profiles.md"), DRIVERS[name].Settings) == set()


@pytest.mark.parametrize(
    ("models", "pages"),
    [
        ([RuleSet], ["conformity.md"]),
        ([Fault], ["faults.md"]),
        (
            [SimulationSettings, *(each.Settings for each in SIMULATORS.values())],
            ["simulators.md", "simulated-primaries.md", "faults.md", "profiles.md"],
        ),
    ],
)
def test_the_keys_of_other_tables_are_documented(models, pages):
    text = "".join(map(text_of, pages))
    assert {key for model in models for key in missing_from(text, model)} == set()


def public_modules():
    packages = ("acquisition", "analysis", "drivers", "gascal", "procedures", "simulators")
    files = (file for package in packages for file in (ROOT / package).rglob("*.py"))
    return {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for file in files
        if b"\n__all__" in file.read_bytes()
    }


def test_the_api_reference_has_every_public_name_with_its_arguments():
    sections = {title.strip("`"): text for title, text in sections_of("api.md", 2).items()}
    assert set(sections) == public_modules()
    for title, text in sections.items():
        module = import_module(title)
        written = [span for names, _ in rows_in(text) for span in spans_in(names)]
        assert sorted(span.partition("(")[0] for span in written) == sorted(module.__all__), title
        for name, _, rest in (span.partition("(") for span in written if "(" in span):
            assert f"({rest}" == signature_of(getattr(module, name)), name


def test_examples_import_only_public_names():
    sources = [file.read_text(encoding="utf-8") for file in (ROOT / "examples").rglob("*.py")]
    sources += [code for page in PAGES for code in re.findall(r"(?s)```python\n(.*?)```", text_of(page))]
    packages = {module.partition(".")[0] for module in public_modules()}
    assert [
        f"{node.module}.{each.name}"
        for source in sources
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in packages
        for each in node.names
        if each.name not in getattr(import_module(node.module), "__all__", ())
    ] == []
