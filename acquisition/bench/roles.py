"""The roles that a bench or a plan can fill, and what may fill each. Plug-ins can add more."""

from collections.abc import Callable, Collection, Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

from acquisition.bench.sensors import KINDS, Quantity, SensorEntry
from acquisition.files.toml import suggestion
from acquisition.instruments.scans import OPERATOR
from acquisition.operator import manual_roles as manual
from acquisition.operator.operator import Operator
from acquisition.plugins import load_plugin, offered
from analysis.exceptions import InputError, Problem
from drivers import (
    DRIVERS,
    Bath,
    Chromatograph,
    FlowController,
    Instrument,
    PressureController,
    PulseGenerator,
    Valves,
)

VENT = "Vent the pressure"


@dataclass(frozen=True)
class SensorRole:
    """A role for a certified sensor that measures one of these quantities."""

    quantities: tuple[Quantity, ...]

    def __post_init__(self) -> None:
        if not self.quantities or not set(self.quantities) <= KINDS.keys():
            raise ValueError(f"quantities must be a tuple with some of: {', '.join(KINDS)}")


@dataclass(frozen=True)
class InstrumentRole:
    """A role for any driver that is an instance of `protocol`.

    `safe_state` is the role's step of the safe state: its wording, and the method that does it. It has no
    default, so that it cannot be forgotten. `by_operator` has the same methods, for a person in this role.
    """

    protocol: type
    safe_state: tuple[str, str] | None = field(kw_only=True)
    by_operator: type[manual.ManualRole] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        isinstance(None, self.protocol)  # raises for a protocol that is not runtime_checkable
        if self.safe_state is not None:
            _, method = self.safe_state
            for player in filter(None, (self.protocol, self.by_operator)):
                if not hasattr(player, method):
                    raise ValueError(f"safe_state names the method {method}, but {player.__name__} has none")

    def suits(self, instrument: Instrument) -> bool:
        """A driver that a map describes has every method, and says in `lacks` what its map leaves out."""
        return isinstance(instrument, self.protocol) and self.protocol not in getattr(instrument, "lacks", {})


# In the order of the safe state. Venting a loop that still flows would overspeed its meters. After that,
# pressure holds the most energy.
BUILT_IN_ROLES: Mapping[str, InstrumentRole | SensorRole] = {
    "flow_controller": InstrumentRole(
        FlowController, safe_state=("Stop the flow", "stop_flow"), by_operator=manual.ManualFlow
    ),
    "pressure_controller": InstrumentRole(
        PressureController, safe_state=(VENT, "vent"), by_operator=manual.ManualPump
    ),
    "pulse_generator": InstrumentRole(
        PulseGenerator, safe_state=("Switch the pulses off", "switch_off"), by_operator=manual.ManualPulser
    ),
    "bath": InstrumentRole(
        Bath, safe_state=("Switch the bath off", "switch_off"), by_operator=manual.ManualBath
    ),
    "gas_temperature": InstrumentRole(
        Bath, safe_state=("Switch the gas heating off", "switch_off"), by_operator=manual.ManualGasTemperature
    ),
    # The safe state takes the valves one by one, from the bench file.
    "run_valves": InstrumentRole(Valves, safe_state=None, by_operator=manual.ManualValves),
    # Without one, the composition is typed into the plan.
    "chromatograph": InstrumentRole(Chromatograph, safe_state=None),
    "reference_pressure": SensorRole(("pressure", "gauge pressure")),
    "reference_temperature": SensorRole(("temperature",)),
    "barometer": SensorRole(("pressure",)),
    "ambient_temperature": SensorRole(("temperature",)),
    "ambient_humidity": SensorRole(("humidity",)),
}


@cache  # so the safe state still knows a role whose plug-in was removed during the run
def find_role(name: str) -> InstrumentRole | SensorRole:
    if name in BUILT_IN_ROLES:
        return BUILT_IN_ROLES[name]
    points = offered("role")
    if name not in points:
        raise InputError(f"unknown role. {suggestion(name, [*{**BUILT_IN_ROLES, **points}])}")
    if not isinstance(role := load_plugin(points[name]), InstrumentRole | SensorRole):
        raise InputError(f"the plug-in {points[name].value} is no InstrumentRole or SensorRole. Make it one.")
    return role


def instrument_role(name: str) -> InstrumentRole | None:
    """None for any other name, and for a broken plug-in, which `role_problems` reports."""
    with suppress(InputError):
        if isinstance(role := find_role(name), InstrumentRole):
            return role
    return None


def played_by(operator: Operator, name: str) -> manual.ManualRole:
    role = instrument_role(name)
    assert role is not None and role.by_operator is not None, "role_problems refuses any other"
    return role.by_operator(operator)


def safe_state_roles(names: Collection[str]) -> dict[str, InstrumentRole]:
    """Those of these roles that have a step in the safe state, in its order. Those of plug-ins come last."""
    roles = {name: instrument_role(name) for name in (*BUILT_IN_ROLES, *names) if name in names}
    return {name: role for name, role in roles.items() if role and role.safe_state}


def safe_state_roles_for(driver: str) -> dict[str, InstrumentRole]:
    """To try on an instrument that has no role. No plug-in changes what is sent through a built-in driver."""
    return safe_state_roles([*BUILT_IN_ROLES, *(() if driver in DRIVERS else offered("role"))])


@dataclass(frozen=True)
class _RoleNames(Container[str]):
    """Loads a plug-in only when it is asked for that plug-in's role."""

    includes: Callable[[InstrumentRole | SensorRole], bool]

    def __contains__(self, name: object) -> bool:
        with suppress(InputError):
            return self.includes(find_role(str(name)))
        return False


SENSOR_ROLES = _RoleNames(lambda role: isinstance(role, SensorRole))
INSTRUMENT_ROLES = _RoleNames(lambda role: isinstance(role, InstrumentRole))
# Those that the operator can play too.
ACTUATOR_ROLES = _RoleNames(lambda role: isinstance(role, InstrumentRole) and role.by_operator is not None)


def _check_instrument(role: InstrumentRole, name: str, instruments: Mapping[str, Instrument]) -> None:
    able = [key for key, each in instruments.items() if isinstance(each, role.protocol)]
    able += [OPERATOR] if role.by_operator else []
    if name not in able:
        raise InputError(f"'{name}' is no instrument for this role. {suggestion(name, able)}")
    if why := getattr(instruments.get(name), "lacks", {}).get(role.protocol):
        raise InputError(f"{name} cannot play this role: {why}")


def _check_sensor(role: SensorRole, name: str, sensors: Mapping[str, SensorEntry]) -> None:
    able = [key for key, sensor in sensors.items() if sensor.quantity in role.quantities]
    if name == OPERATOR and name not in able:
        raise InputError(
            "a typed value needs a certificate too. Name a sensor here, and give "
            'that sensor instrument = "operator".'
        )
    if name not in able:
        raise InputError(f"'{name}' is no {role.quantities[0]} sensor. {suggestion(name, able)}")


def role_problems(
    roles: Mapping[str, str], instruments: Mapping[str, Instrument], sensors: Mapping[str, SensorEntry]
) -> Iterator[Problem]:
    for key, name in roles.items():
        try:
            if isinstance(role := find_role(key), InstrumentRole):
                _check_instrument(role, name, instruments)
            else:
                _check_sensor(role, name, sensors)
        except InputError as error:
            yield from error.at(f"roles.{key}").details
