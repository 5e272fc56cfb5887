"""What an operator enters for a device."""

from acquisition.instruments.scans import OPERATOR
from gascal.kinds.default.form import BenchChoices, Field, ItemForm, fields_of
from procedures.plan import Plan
from procedures.vcd.device import Device
from procedures.vcd.plan import MOST_DEVICES

_METHODS = ("", "sgerg88", "aga8", "gerg2008")


def item_form(plan_type: type[Plan], bench: BenchChoices) -> ItemForm:
    ports = (*bench.ports, OPERATOR)
    fields = fields_of(
        Device,
        Field("serial"),
        Field("model"),
        Field("instrument", "Port", "choice", ports, "With “operator” you type its readings"),
        Field("type", choices=("1", "2")),
        Field("conversion", choices=("PTZ", "PT", "T")),
        Field("pressure_range", hint="Absolute, as in 14 bar"),
        Field("temperature_range", hint="As in -10 degC"),
        Field("rated_ambient_temperature", hint="If the name plate has it"),
        Field("base_pressure", hint="As in 1.01325 bar"),
        Field("base_temperature", hint="As in 15 degC"),
        Field("pulse_constant", hint="As in 10 /m3"),
        Field("measuring_cycle", hint="As in 20 s"),
        Field("gas.method", "Z method", choices=_METHODS, hint="For PTZ. SGERG-88 ends at 10 % hydrogen"),
        Field("method_code", "Its code for that method", hint="If the device reports one"),
        Field("gas.calorific_value", hint="For SGERG-88: the superior one, as in 40.66 MJ/m3"),
        Field("gas.relative_density", hint="For SGERG-88; it has no unit"),
        Field("gas.density", "Or the density", hint="For SGERG-88, as in 0.7512 kg/m3"),
        Field("gas.carbon_dioxide", hint="For SGERG-88, as in 0.6 %"),
        Field("gas.hydrogen", hint="For SGERG-88, as in 0 %; at most 10 %"),
        Field("gas.combustion_temperature", hint="Of the gas data; by default 25 degC"),
        Field("gas.metering_temperature", hint="Of the gas data; by default 0 degC"),
        Field("gas.metering_pressure", hint="Of the gas data; by default 1.01325 bar"),
        Field("gas.composition_percent", "Or the composition [mol %]", hint="As in CH4 = 96.5; N2 = 3.5"),
        Field("compressibility_ratio", "Fixed K = Z/Zb", hint="For PT and T"),
        Field("fixed_pressure", hint="For T, as in 4 bar"),
        Field("display_units.pressure", "Pressure is shown in", hint="For typed readings, as in bar"),
        Field("display_units.temperature", "Temperature is shown in", hint="For typed readings, as in degC"),
        Field("display_units.volume", "Volume is shown in", hint="For typed readings, as in m3"),
    )
    return ItemForm("Device", fields, MOST_DEVICES)
