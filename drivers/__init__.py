"""Bytes to readings: lines, the instrument roles, and one driver per instrument family.

Drivers and lines are imported on first use, so reading a stored run loads none of them.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.lazy_imports import LazyMapping, lazy_names
from drivers.corrections import Correctable, CorrectionError
from drivers.roles import (
    CONVERTER_CHANNELS,
    Bath,
    Chromatograph,
    Chronometer,
    Clock,
    ControlLostError,
    Counting,
    FlowController,
    Identity,
    Instrument,
    InstrumentError,
    NoReading,
    PressureController,
    PulseCounter,
    PulseGenerator,
    Ranged,
    Reading,
    Sensor,
    Supervisable,
    Valves,
)

if TYPE_CHECKING:
    from drivers.driver import Driver
    from drivers.transport.exchange import Exchange
    from drivers.transport.line import Line
    from drivers.transport.links import ReplayError
    from drivers.transport.replay import replay_line
    from drivers.transport.settings import LineSettings
    from drivers.transport.wire_log import WireLog
else:
    __getattr__, __dir__ = lazy_names(globals())

DRIVERS: Mapping[str, "type[Driver]"] = LazyMapping(
    {
        "ascii-profile": "drivers.profiles.ascii_profile:AsciiProfile",
        "digiquartz": "drivers.pressure.digiquartz:Digiquartz",
        "druck-pace": "drivers.pressure.druck_pace:DruckPace",
        "elster-ek2x0": "drivers.converters.elster_ek2x0:ElsterEk2x0",
        "enron-chromatograph": "drivers.gas.enron_chromatograph:EnronChromatograph",
        "fluke-1502a": "drivers.temperature.fluke_1502a:Fluke1502A",
        "fluke-7341": "drivers.temperature.fluke_7341:Fluke7341",
        "hart": "drivers.hart.transmitter:HartTransmitter",
        "huber": "drivers.temperature.huber:Huber",
        "julabo": "drivers.temperature.julabo:Julabo",
        "keller-30": "drivers.pressure.keller_30:Keller30",
        "keysight-33500": "drivers.pulses.keysight_33500:Keysight33500",
        "keysight-34970a": "drivers.temperature.keysight_34970a:Keysight34970A",
        "keysight-53200": "drivers.pulses.keysight_53200:Keysight53200",
        "labjack-t7": "drivers.pulses.labjack_t7:LabjackT7",
        "modbus-chronometer": "drivers.pulses.modbus_chronometer:ModbusChronometer",
        "modbus-control": "drivers.loop.modbus_control:ModbusControl",
        "modbus-counter": "drivers.pulses.modbus_counter:ModbusCounter",
        "modbus-sensors": "drivers.loop.modbus_sensors:ModbusSensors",
        "modbus-vcd": "drivers.converters.modbus_vcd:ModbusConverter",
        "mt-sics": "drivers.mass.mt_sics:MtSics",
        "pendulum-cnt91": "drivers.pulses.pendulum_cnt91:PendulumCnt91",
        "vaisala-hmp": "drivers.ambient.vaisala_hmp:VaisalaHmp",
        "vaisala-ptu300": "drivers.ambient.vaisala_ptu300:VaisalaPtu300",
    }
)
MAPS_FOLDER = Path(__file__).parent / "maps"

__all__ = [
    "CONVERTER_CHANNELS",
    "DRIVERS",
    "MAPS_FOLDER",
    "Bath",
    "Chromatograph",
    "Chronometer",
    "Clock",
    "ControlLostError",
    "Correctable",
    "CorrectionError",
    "Counting",
    "Driver",
    "Exchange",
    "FlowController",
    "Identity",
    "Instrument",
    "InstrumentError",
    "Line",
    "LineSettings",
    "NoReading",
    "PressureController",
    "PulseCounter",
    "PulseGenerator",
    "Ranged",
    "Reading",
    "ReplayError",
    "Sensor",
    "Supervisable",
    "Valves",
    "WireLog",
    "replay_line",
]
