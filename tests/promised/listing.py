"""What is promised to users, as lines of `owner: token token ...`.

A token that ends in "!" is something that a caller must give. `python -m tests.promised.listing` adds what is
new to listing.txt and replies.txt, and refuses while a promise is broken.
"""

import dataclasses
import inspect
import re
import sys
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import typer
from pydantic import BaseModel

from analysis import comparison
from gascal.cli import app
from gascal.console.app import make_app
from gascal.kinds.meter import table as meter
from gascal.kinds.nozzle import table as nozzle
from gascal.kinds.vcd import table as vcd
from procedures import Reprocessed
from procedures.catalogue import PROCEDURES
from procedures.custom import CustomResult
from procedures.running.runner import Check
from tests.promised import replies

FILE = Path(__file__).with_name("listing.txt")
ROOT = FILE.parents[2]
PACKAGES = ("acquisition", "analysis", "drivers", "gascal", "procedures", "simulators")

# Users get these from gascal and never build them, so they may gain fields.
RETURNED = {
    *(
        "Adjustment",
        "AssessedPoint",
        "Assessment",
        "BudgetLine",
        "CalorificProperties",
        "CdFit",
        "Certificate",
    ),
    *("CurveFit", "Documents", "Exchange", "Finding", "GasProperties", "HumidAir", "Imported", "Issued"),
    *(
        "Letterhead",
        "LinearFit",
        "MonteCarlo",
        "NotReadyError",
        "Prompt",
        "Reference",
        "Reprocessed",
        "Row",
        "Run",
    ),
    *("RunFrames", "RunRecord", "RunResult", "RunSummary", "Scan", "Steadying", "StoredReading", "Surface"),
    *("Table", "Transfer", "Validation", "Verification", "CustomProcedure", "ErrorCurve", "Point"),
}
# Their other members are the machinery's own.
ONLY = {
    "Certificate": "customer doubts number particulars",
    "CustomProcedure": "figures needs outline perform plan plan_type reference review title",
    "Letterhead": "",
    "Line": "close exchange generation revive",
    "LocalEquation": "error value",
    "TableOptions": "ambient_pressure capital_u date_order decimal encoding headers sheets summary_rows "
    "time_zone units",
    "Reference": "addresses kind mean typed value",
    "Run": "id note scan set_pressure set_temperature show step value wait warn",
    "RunRecord": "configuration finished_steps notes readings scans summary",
    "Steadying": "confirm_alive keep_watch scan",
    "Store": "audit_trail close configuration load readings revisions runs summary",
    "World": "",
    "FaultInjector": "add clear injected",
    "Server": "close faults port",
    "Basis": "degree family qmax terms",
    "Corrections": "",
    "Exchange": "bad_reply disclose_reply receive receive_further_line receive_line send stays_silent",
    "LinePack": "",
    "LineSettings": "baud_rate data_bits flow_control parity quiet_time stop_bits timeout",
    "MeasuredPoint": "error expanded flow nominal_flow repeats",
    "RuleSet": "standing title",
    "RunningClock": "now sleep",
    "Search": "",
    "StoredReading": "attempt channel fault instrument phase raw resolution scan time unit value",
    "Vessel": "",
    "WireLog": "close failure",
    "analysis.pt100": "resistance temperature",
    "analysis.units.fields": "Density Duration Flow FlowRange Frequency Length Mass MassFlow Pressure "
    "PressureDifference PressureRange PressureRate Ratio Resistance Table Temperature TemperatureDifference "
    "TemperatureRange TemperatureRate Text Voltage Volume",
}
# Keyword arguments that are not for users.
_OWN = ("advice",)


def sources_with_public_names():
    files = (file for package in PACKAGES for file in sorted((ROOT / package).rglob("*.py")))
    return [file.relative_to(ROOT) for file in files if "\n__all__ = " in file.read_text(encoding="utf-8")]


def _default(value):
    if isinstance(value, float):
        return f"={value:.10g}"
    return f"={value!r}" if value is None or (isinstance(value, int | str) and " " not in str(value)) else ""


def _parameters(function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield "*" if each.kind is each.VAR_POSITIONAL else "**"
        elif not (each.kind is each.KEYWORD_ONLY and each.name in _OWN):
            name = each.name if each.kind is each.KEYWORD_ONLY else f"{place}:{each.name}"
            yield name + ("!" if each.default is each.empty else _default(each.default))


def _ours(kind):
    return [each for each in kind.__mro__ if each.__module__.partition(".")[0] in PACKAGES]


def _members(kind):
    names = {name for each in _ours(kind) for name in (*vars(each), *inspect.get_annotations(each))}
    for each in _ours(kind):
        if (start := vars(each).get("__init__")) and not dataclasses.is_dataclass(each):
            names |= {*re.findall(r"self\.(\w+)(?::.+)? = ", inspect.getsource(start))}
    if issubclass(kind, BaseModel):
        names = {name for name in names if not name.startswith("model_")} | {*kind.model_fields}
    elif dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    names = {name for name in names if not name.startswith("_")}
    return sorted(names & {*ONLY[kind.__name__].split()} if kind.__name__ in ONLY else names)


def _class(owner, kind):
    members = _members(kind)
    yield owner, [f".{name}" for name in members]
    is_built = not (
        kind.__name__ in RETURNED or issubclass(kind, Enum) or getattr(kind, "_is_protocol", False)
    )
    if is_built and (not issubclass(kind, Exception) or inspect.isfunction(kind.__init__)):
        yield f"{owner}()", _parameters(kind)
    for name in members:
        member = getattr(kind, name, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield f"{owner}.{name}()", _parameters(member)


def _python():
    for file in sources_with_public_names():
        package = import_module(".".join(file.parent.parts))
        yield package.__name__, package.__all__
        for name in package.__all__:
            owner = f"{package.__name__}.{name}"
            value = getattr(package, name) if hasattr(package, name) else import_module(owner)
            if inspect.isclass(value):
                yield from _class(owner, value)
            elif inspect.ismodule(value):
                members = [each for each in ONLY[owner].split() if hasattr(value, each)]
                yield owner, [f".{each}" for each in members]
                for each in members:
                    if inspect.isfunction(inspect.unwrap(function := getattr(value, each))):
                        yield f"{owner}.{each}()", _parameters(function)
            elif callable(value):
                yield f"{owner}()", _parameters(value)
            elif hasattr(value, "keys"):
                yield owner, sorted(value)


def _choices(annotation):
    inner = get_args(annotation)
    return inner if get_origin(annotation) is Literal else [word for each in inner for word in _choices(each)]


def _commands(command, name):
    tokens, place = [], 0
    for each in command.params:
        if each.param_type_name == "argument":
            place += 1
            names = [f"argument{place}"]
        else:
            names = [flag + ("" if each.is_flag else "=") for flag in (*each.opts, *each.secondary_opts)]
        tokens += [name + "!" * each.required for name in names]
        tokens += [f"{names[0]}{choice}" for choice in _choices(each.type_descriptor.annotation)]
        tokens += [f"${each.envvar}"] if each.envvar else []
    yield f"command {name}", tokens
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _objects(schema, definitions, path="", above=()):
    """Each JSON object of a schema, with the path to it."""
    if reference := schema.get("$ref"):
        if reference not in above:
            yield from _objects(
                definitions[reference.rpartition("/")[2]], definitions, path, (*above, reference)
            )
        return
    for each in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _objects(each, definitions, path, above)
    for key, mark in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(key), dict):
            yield from _objects(schema[key], definitions, path + mark, above)
    if properties := schema.get("properties"):
        yield path, schema
        for key, each in properties.items():
            yield from _objects(each, definitions, f"{path}.{key}", above)


def _json_keys():
    results = {f"run {name}": kind.result_type for name, kind in PROCEDURES.items()}
    results |= {"run of a script": CustomResult, "check": Check, "reprocess runs[]": Reprocessed}
    results |= {
        f"evaluate {module.__name__.split('.')[-2]}": get_type_hints(module.evaluate_table)["return"]
        for module in (vcd, meter, nozzle)
    }
    functions = (getattr(comparison, name) for name in comparison.__all__)
    results |= {f.__name__: get_type_hints(f)["return"] for f in functions if inspect.isfunction(f)}
    for name, result in results.items():
        schema = result.model_json_schema(mode="serialization")
        for path, found in _objects(schema, schema.get("$defs", {})):
            yield f"json of {name} {path}".strip(), found["properties"]


def _routes():
    description = make_app(None).openapi()
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            owner = f"route {method.upper()} {path}"
            yield owner, [each["name"] + "!" * each["required"] for each in route.get("parameters", ())]
            for body in route.get("requestBody", {}).get("content", {}).values():
                for inner, found in _objects(body["schema"], description["components"]["schemas"]):
                    required = found.get("required", ())
                    yield (
                        f"{owner} body{inner}",
                        [key + "!" * (key in required) for key in found["properties"]],
                    )
            for status, reply in route["responses"].items():
                schema = reply.get("content", {}).get("application/json", {}).get("schema", {})
                # A choice of schemas is a run's result, which is listed under "json of run".
                if status.startswith("2") and "anyOf" not in schema:
                    for inner, found in _objects(schema, description["components"]["schemas"]):
                        yield f"{owner} reply{inner}", found["properties"]


def current():
    found = {}
    for part in (_python(), _commands(typer.main.get_command(app), "gascal"), _routes(), _json_keys()):
        for owner, tokens in part:
            found[owner] = list(dict.fromkeys([*found.get(owner, ()), *tokens]))
    return found


def promised(file=FILE):
    lines = (line.partition(": ") for line in file.read_text(encoding="utf-8").splitlines())
    return {owner.removesuffix(":"): tokens.split() for owner, _, tokens in lines}


def broken(then, now):
    """What was required may become optional, but not the reverse."""
    for owner, tokens in then.items():
        if owner not in now:
            yield f"{owner} is gone"
            continue
        optional = {name for token in now[owner] for name in (token, token.partition("=")[0])}
        for token in tokens:
            if token not in now[owner] and not (token.endswith("!") and token[:-1] in optional):
                yield f"{owner} has lost {token}"
        for token in now[owner]:
            if token.endswith("!") and token not in tokens:
                yield f"{owner} now requires {token[:-1]}"


if __name__ == "__main__":
    for file, offered in ((FILE, current()), (replies.FILE, replies.current())):
        if file.exists() and (problems := list(broken(promised(file), offered))):
            sys.exit("\n".join(problems))
        text = "".join(" ".join([f"{owner}:", *tokens]) + "\n" for owner, tokens in offered.items())
        file.write_text(text, encoding="utf-8", newline="\n")
