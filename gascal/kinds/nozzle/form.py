"""What an operator enters for a nozzle."""

from acquisition.bench.nozzles import MountedNozzle
from gascal.kinds.default.form import BenchChoices, Field, ItemForm, fields_of
from procedures.plan import Plan


def item_form(plan_type: type[Plan], bench: BenchChoices) -> ItemForm:
    fields = fields_of(
        MountedNozzle,
        Field("serial"),
        Field("model"),
        Field("position", kind="choice", choices=bench.positions),
        Field("throat_diameter", hint="At 20 °C, as in 7.453 mm"),
        Field("thermal_expansion", hint="Linear; by default 16 ppm/K"),
        Field("exit_diameter", hint="If it has a diffuser"),
        Field("back_pressure_ratio", "Tested back-pressure ratio"),
        Field("repeatability", hint="Of one lap, as in 0.01 %"),
    )
    return ItemForm("Nozzle", fields)
