"""The stages of Bremser's traceability chain, as variations of the meter template."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import tomlkit

Table = dict[str, Any]

_PROVER: Table = {
    "serial": "PROVER",
    "model": "Piston prover",
    "position": "test2",
    "volume": "0.25 m3",
    "run_up": "0.05 m3",
    "thermal_expansion": "48 ppm/K",
    "pressure_expansion": "4 ppm/bar",
    "flow_range": ["15 m3/h", "480 m3/h"],
    "launch": "launch",
    "timer": "timer",
    "switch_timing": "0.1 ms",
    "certificate": {
        "number": "SIM-V-1",
        "issued_by": "Simulated",
        "due": date(9999, 12, 31),
        "uncertainty": "0.02 %",
    },
}
_TIMER: Table = {
    "driver": "modbus-chronometer",
    "connection": "simulated",
    "framing": "tcp",
    "map": "example-chronometer",
    "timebase": "20 ppm",
}
_TRUE_ERRORS = {"T250": [0.12, -0.1, 0.08], "T1000": [-0.08, -0.06, 0.1]}
_IMPERFECTIONS = {"friction": "0.05 %", "pressure_coefficient": "-2 ppm/bar"}
_SMALL_FLOWS, _LARGE_FLOWS = (400, 200, 100, 45, 20), (1600, 800, 400, 180, 80)


def _transfer(serial: str, like: Mapping[str, Any]) -> Table:
    return {**like, "serial": serial, "model": "Transfer meter", "position": "test1"}


@dataclass(frozen=True)
class _Stage:
    """Without `references` it is against the prover, and without a `meter` of the customer's meter."""

    number: int
    references: list[Table]
    meter: Table | None = None
    flows: tuple[int, ...] = ()


def _stages(runs: Mapping[str, Table]) -> Iterator[_Stage]:
    small, large = _transfer("T250", runs["G250-1"]), _transfer("T1000", runs["G1000-1"])
    g250, g1000 = (
        [meter for name, meter in runs.items() if name.startswith(f"{size}-")] for size in ("G250", "G1000")
    )
    yield _Stage(1, [], small, _SMALL_FLOWS)
    yield _Stage(2, [small], runs["G100"], (160, 100, 60, 35, 20))
    yield from (_Stage(2, [small], meter, _SMALL_FLOWS) for meter in g250)
    yield _Stage(3, g250, large, _LARGE_FLOWS)
    yield from (_Stage(4, [large], meter, _LARGE_FLOWS) for meter in g1000)
    yield _Stage(5, list(runs.values()))


def _against_the_prover(bench: Table, plan: Table) -> None:
    del bench["standards"], bench["instruments"]["counter"]
    bench["instruments"]["timer"], bench["provers"] = _TIMER, {"PROVER": _PROVER}
    for position in bench["loop"]["positions"].values():
        for key in ("pulses", "second_pulses", "lf_pulses"):
            position.pop(key, None)
    bench["loop"]["positions"]["test1"]["pulses"] = "timer:1"
    true = bench["simulation"]["loop"]
    true["provers"] = {"PROVER": {"volume_error": "0.005 %"}}
    true["positions"]["test1"]["meter"]["scatter"] = "0.001 %"  # over 120 s; a pass takes a few seconds
    plan["laps"]["line_pack"] = "correct"


def _files(stage: _Stage, bench: Table, plan: Table) -> tuple[str, str]:
    from acquisition.bench.loop import MountedMeter  # slow, and --help lists the templates

    bench["standards"] = {meter["serial"]: meter for meter in stage.references}
    positions = bench["simulation"]["loop"]["positions"]
    del positions["test2"]
    for meter in (*stage.references, *filter(None, [stage.meter])):
        true = positions.setdefault(meter["position"], {})
        error = _TRUE_ERRORS.get(meter["serial"]) or true["meter"]["error"]
        ratings = {key: meter[key] for key in ("diameter", "pulse_constant")}
        true["meter"] = {"qmax": meter["flow_range"][1], "error": error} | _IMPERFECTIONS | ratings
    mounted = {meter["position"] for meter in (*stage.references, stage.meter or plan["meters"][0])}
    bench["simulation"]["loop"]["positions"] = {
        name: each for name, each in positions.items() if name in mounted
    }
    then = ""
    if stage.meter:
        plan["meters"] = [
            {key: value for key, value in stage.meter.items() if key in MountedMeter.model_fields}
        ]
        del plan["conformity"], plan["matrix"]["preset"], plan["order"]
        plan["matrix"] |= {"flows": [f"{flow} m3/h" for flow in stage.flows], "repeats": 3}
        then = "# After the run: gascal standards promote last --due DATE, and on to the next folder.\n"
    if not stage.references:
        _against_the_prover(bench, plan)
    title = (
        f"# Stage {stage.number} of a simulated traceability chain. `gascal init meter DIR` explains the "
        "keys.\n"
    )
    return f"{title}\n{tomlkit.dumps(bench)}", f"{title}{then}\n{tomlkit.dumps(plan)}"


def chain_texts(meter_template: Mapping[str, str]) -> dict[str, str]:
    """The first run's files, then a numbered folder for each further run."""

    def fresh(name: str) -> Table:
        return tomllib.loads(meter_template[name])

    runs = fresh("bench.toml")["standards"]
    for meter in runs.values():
        del meter["certificate"]
    texts = {}
    for index, stage in enumerate(_stages(runs), 1):
        folder = f"{index:02}-{stage.meter['serial'] if stage.meter else 'customer'}/" if index > 1 else ""
        texts[f"{folder}bench.toml"], texts[f"{folder}plan.toml"] = _files(
            stage, fresh("bench.toml"), fresh("plan.toml")
        )
    return texts
