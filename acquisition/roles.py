"""The roles that a bench or a plan can fill, and what may fill each."""

from collections.abc import Iterator, Mapping

from acquisition.files import suggestion
from acquisition.scans import OPERATOR
from acquisition.sensors import Quantity, SensorEntry
from drivers import Bath, Instrument, PressureController, PulseGenerator

ACTUATOR_ROLES: Mapping[str, type] = {
    "pressure_controller": PressureController,
    "bath": Bath,
    "pulse_generator": PulseGenerator,
}
SENSOR_ROLES: Mapping[str, tuple[Quantity, ...]] = {
    "reference_pressure": ("pressure", "gauge pressure"),
    "reference_temperature": ("temperature",),
    "barometer": ("pressure",),
    "ambient_temperature": ("temperature",),
    "ambient_humidity": ("humidity",),
}


def role_problems(
    roles: Mapping[str, str], instruments: Mapping[str, Instrument], sensors: Mapping[str, SensorEntry]
) -> Iterator[str]:
    for role, name in roles.items():
        if role in ACTUATOR_ROLES:
            able = [key for key, each in instruments.items() if isinstance(each, ACTUATOR_ROLES[role])]
            if name not in (*able, OPERATOR):
                fix = suggestion(name, [*able, OPERATOR])
                yield f"roles.{role}: '{name}' is no instrument for this role. {fix}"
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
            yield f"roles.{role}: unknown role. {suggestion(role, [*ACTUATOR_ROLES, *SENSOR_ROLES])}"
