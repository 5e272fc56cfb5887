"""The roles that a bench or a plan can fill, and what may fill each."""

from collections.abc import Iterator, Mapping

from acquisition.bench.sensors import Quantity, SensorEntry
from acquisition.files.toml import suggestion
from acquisition.instruments.scans import OPERATOR
from drivers import Bath, Instrument, PressureController, PulseGenerator
from drivers.roles import Chromatograph, FlowController, Valves

ACTUATOR_ROLES: Mapping[str, type] = {
    "pressure_controller": PressureController,
    "bath": Bath,
    "pulse_generator": PulseGenerator,
    "flow_controller": FlowController,
    "gas_temperature": Bath,
    "run_valves": Valves,
}
# These have no manual form: a composition is typed into the plan.
INSTRUMENT_ROLES: Mapping[str, type] = {**ACTUATOR_ROLES, "chromatograph": Chromatograph}
SENSOR_ROLES: Mapping[str, tuple[Quantity, ...]] = {
    "reference_pressure": ("pressure", "gauge pressure"),
    "reference_temperature": ("temperature",),
    "barometer": ("pressure",),
    "ambient_temperature": ("temperature",),
    "ambient_humidity": ("humidity",),
}


def can_play(instrument: Instrument, role: str) -> bool:
    """A driver that a map describes has every method, and says in `lacks` which roles its map leaves out."""
    protocol = INSTRUMENT_ROLES[role]
    return isinstance(instrument, protocol) and protocol not in getattr(instrument, "lacks", {})


def role_problems(
    roles: Mapping[str, str], instruments: Mapping[str, Instrument], sensors: Mapping[str, SensorEntry]
) -> Iterator[str]:
    for role, name in roles.items():
        if protocol := INSTRUMENT_ROLES.get(role):
            able = [key for key, each in instruments.items() if isinstance(each, protocol)]
            able += [OPERATOR] if role in ACTUATOR_ROLES else []
            if name not in able:
                yield f"roles.{role}: '{name}' is no instrument for this role. {suggestion(name, able)}"
            elif why := getattr(instruments.get(name), "lacks", {}).get(protocol):
                yield f"roles.{role}: {name} cannot play this role: {why}"
        elif role in SENSOR_ROLES:
            able = [key for key, sensor in sensors.items() if sensor.quantity in SENSOR_ROLES[role]]
            if name == OPERATOR and name not in able:
                yield (
                    f"roles.{role}: a typed value needs a certificate too. Name a sensor here, and give "
                    'that sensor instrument = "operator".'
                )
            elif name not in able:
                yield f"roles.{role}: '{name}' is no {SENSOR_ROLES[role][0]} sensor. {suggestion(name, able)}"
        else:
            yield f"roles.{role}: unknown role. {suggestion(role, [*INSTRUMENT_ROLES, *SENSOR_ROLES])}"
