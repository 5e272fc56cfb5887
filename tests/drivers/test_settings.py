import json

import pytest
from pydantic import ValidationError

from drivers import (
    DRIVERS,
    Bath,
    Chromatograph,
    Chronometer,
    FlowController,
    InstrumentError,
    PressureController,
    PulseCounter,
    PulseGenerator,
    Ranged,
    Sensor,
    Valves,
)
from tests.drivers.conversations import example_map, one_register_map
from tests.drivers.test_modbus_chronometer import EXAMPLE as CHRONOMETER_MAP

MAP = one_register_map(type="bcd", words=2, scale=0.1)
REQUIRED = {"keller-30": {"zero": "vacuum"}, "modbus-vcd": {"map": MAP}, "enron-chromatograph": {"unit": "%"}}
REQUIRED |= {f"modbus-{name}": {"map": example_map(name)} for name in ("control", "counter", "sensors")}
REQUIRED |= {name: {"measures": "absolute pressure"} for name in ("digiquartz", "hart")}
REQUIRED |= {"julabo": {"unit": "°C"}, "modbus-chronometer": {"map": CHRONOMETER_MAP}}
CHANNEL = {"quantity": "temperature", "query": "T?", "unit": "K", "fault_values": [-1, "OPEN"]}
REQUIRED |= {"ascii-profile": {"map": {"model": "Test", "channels": {"t": CHANNEL}}}}
ROLES = {
    "ascii-profile": {Bath, PressureController, Sensor},
    "digiquartz": {Sensor},
    "druck-pace": {PressureController, Sensor, Ranged},
    "elster-ek2x0": {Sensor},
    "enron-chromatograph": {Chromatograph},
    "fluke-1502a": {Sensor},
    "fluke-7341": {Bath, Sensor},
    "hart": {Sensor},
    "huber": {Bath, Sensor},
    "julabo": {Bath, Sensor},
    "keller-30": {Sensor, Ranged},
    "keysight-33500": {PulseGenerator},
    "keysight-34970a": {Sensor},
    "keysight-53200": {PulseCounter},
    "labjack-t7": {PulseCounter},
    "modbus-chronometer": {Chronometer},
    "modbus-control": {Bath, FlowController, PressureController, Sensor, Valves},
    "modbus-counter": {PulseCounter},
    "modbus-sensors": {Sensor},
    "modbus-vcd": {Sensor},
    "mt-sics": {Sensor},
    "pendulum-cnt91": {PulseCounter},
    "vaisala-hmp": {Sensor},
    "vaisala-ptu300": {Sensor},
}


@pytest.mark.parametrize("name", DRIVERS)
def test_building_and_closing_touch_no_wire(port, build, name):
    driver = build(name, **REQUIRED.get(name, {}))
    roles = set().union(*ROLES.values())
    assert {role for role in roles if isinstance(driver, role)} == ROLES[name]
    if isinstance(driver, Sensor):
        with pytest.raises(InstrumentError, match="no channel 'speed'"):
            driver.read(["speed"])
    driver.close()
    assert port.events == []


@pytest.mark.parametrize(
    ("name", "table"),
    [
        *((name, {}) for name in DRIVERS),
        ("druck-pace", {"slew": "7 bar/min", "vented_within": "3 mbar", "quiet_time": "300 ms"}),
        ("elster-ek2x0", {"addresses": {"pressure": "6:210_1"}, "software_parity": True}),
        ("keller-30", {"zero": "14.696 psi"}),
        ("keller-30", {"zero": "ambient"}),
        ("keysight-33500", {"load": "50 ohm", "duty_cycle": "33 %"}),
    ],
)
def test_settings_survive_a_dump(name, table):
    settings = DRIVERS[name].Settings.model_validate(REQUIRED.get(name, {}) | table)
    stored = json.dumps(settings.model_dump(mode="json"))
    assert DRIVERS[name].Settings.model_validate(json.loads(stored)) == settings


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("huber", {"baudrate": 9600}, "Extra inputs"),
        ("huber", {"timeout": 2}, "has no unit"),
        ("huber", {"timeout": "0 s"}, "above zero"),
        ("druck-pace", {"range_name": "70.00barg"}, "no absolute range"),
        ("digiquartz", {}, "measures"),
        ("hart", {}, "measures"),
        ("hart", {"measures": "pressure"}, "gauge pressure"),
        ("hart", {"measures": "gauge pressure", "temperature_variable": 1}, "must differ"),
        ("hart", {"measures": "temperature", "temperature_variable": 2}, "for a pressure transmitter"),
        ("julabo", {}, "unit"),
        ("fluke-7341", {"idle_temperature": "80 °C"}, "10 °C to 35 °C"),
        ("keller-30", {}, "zero"),
        ("keller-30", {"zero": "gauge"}, "where the transmitter reads zero"),
        ("keller-30", {"zero": "0 barg"}, "where the transmitter reads zero"),
        ("keysight-34970a", {"nplc": 5}, "must be one of"),
        ("keysight-33500", {"low_level": "5 V"}, "above low_level"),
        ("keysight-33500", {"duty_cycle": "100 %"}, "below 100"),
        ("enron-chromatograph", {}, "unit"),
        ("enron-chromatograph", {"unit": "%", "components": {"ethane": "101"}}, "must be a code"),
        ("enron-chromatograph", {"unit": "%", "analysis_time_register": 1001}, "Enron integer or float"),
        ("labjack-t7", {"inputs": ["DIO4"]}, "DIO18"),
        ("labjack-t7", {"inputs": ["DIO18", "DIO18"]}, "each counter once"),
        ("pendulum-cnt91", {"rate_tolerance": "100 %"}, "below 100"),
        ("modbus-vcd", {"map": MAP, "address": 0}, "broadcast"),
        ("elster-ek2x0", {"addresses": {"flow": "4:310"}}, "no channel"),
        ("elster-ek2x0", {"addresses": {"pressure": "7-310"}}, "no address"),
        ("elster-ek2x0", {"software_parity": True, "parity": "none"}, "7 data bits"),
    ],
)
def test_refuses_a_faulty_table(name, table, message):
    with pytest.raises(ValidationError, match=message):
        DRIVERS[name].Settings.model_validate(table)


@pytest.mark.parametrize("code", [7391, "739152860", "7391)"])
def test_a_refused_lock_code_is_not_repeated(code):
    with pytest.raises(ValidationError, match="one to eight") as failure:
        DRIVERS["elster-ek2x0"].Settings.model_validate({"lock_code": code})
    assert "7391" not in str(failure.value)
