"""What an operator enters for a meter, and what can be corrected afterwards."""

from collections.abc import Sequence
from typing import get_args

from analysis.conformity.rules import RULES_FOLDER
from analysis.fitting.basis import Family
from gascal.kinds.default.form import BenchChoices, Field, ItemForm, fields_of
from procedures.meter.plan import Item
from procedures.plan import Plan


def item_form(plan_type: type[Plan], bench: BenchChoices) -> ItemForm:
    fields = fields_of(
        Item,
        Field("serial"),
        Field("model"),
        Field("position", kind="choice", choices=bench.positions),
        Field("pulse_constant", hint="As in 240 /m3"),
        Field("diameter", hint="As in 300 mm"),
        Field("flow_range", hint="As in 200 m3/h"),
        Field("transition_flow", hint="If the name plate has one"),
        Field("temperature_coefficient", hint="As in 0.002 %/K"),
        Field("repeatability", hint="Of one lap, as in 0.01 %"),
        Field("output", "Output to calibrate", hint="By default hf"),
        Field("lf_pulse_constant", "LF pulse constant", hint="If its LF output is wired"),
        Field("second_channel", "A second HF output is wired"),
        Field("as_found", "As-found run", hint="After an adjustment: the run before it"),
    )
    return ItemForm("Meter", fields)


def reprocessing_fields() -> Sequence[Field]:
    return (
        Field("rules", "Rule set", "choice", ("", *sorted(x.stem for x in RULES_FOLDER.glob("*.toml")))),
        Field("family", "Curve family", "choice", ("", *get_args(Family))),
        Field("degree", "Curve degree", "integer"),
    )
