"""Bytes to readings: lines, the instrument roles, and one driver per instrument family."""

from collections.abc import Mapping
from pathlib import Path

from drivers.ambient.vaisala_hmp import VaisalaHmp
from drivers.ambient.vaisala_ptu300 import VaisalaPtu300
from drivers.converters.elster_ek2x0 import ElsterEk2x0
from drivers.converters.modbus_vcd import ModbusConverter
from drivers.corrections import Correctable, CorrectionError
from drivers.driver import Driver
from drivers.gas.enron_chromatograph import EnronChromatograph
from drivers.hart.transmitter import HartTransmitter
from drivers.loop.modbus_control import ModbusControl
from drivers.loop.modbus_sensors import ModbusSensors
from drivers.mass.mt_sics import MtSics
from drivers.pressure.digiquartz import Digiquartz
from drivers.pressure.druck_pace import DruckPace
from drivers.pressure.keller_30 import Keller30
from drivers.profiles.ascii_profile import AsciiProfile
from drivers.pulses.keysight_33500 import Keysight33500
from drivers.pulses.keysight_53200 import Keysight53200
from drivers.pulses.labjack_t7 import LabjackT7
from drivers.pulses.modbus_chronometer import ModbusChronometer
from drivers.pulses.modbus_counter import ModbusCounter
from drivers.pulses.pendulum_cnt91 import PendulumCnt91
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
from drivers.temperature.fluke_1502a import Fluke1502A
from drivers.temperature.fluke_7341 import Fluke7341
from drivers.temperature.huber import Huber
from drivers.temperature.julabo import Julabo
from drivers.temperature.keysight_34970a import Keysight34970A
from drivers.transport.exchange import Exchange
from drivers.transport.line import Line
from drivers.transport.links import ReplayError
from drivers.transport.replay import replay_line
from drivers.transport.settings import LineSettings
from drivers.transport.wire_log import WireLog

DRIVERS: Mapping[str, type[Driver]] = {
    "ascii-profile": AsciiProfile,
    "digiquartz": Digiquartz,
    "druck-pace": DruckPace,
    "elster-ek2x0": ElsterEk2x0,
    "enron-chromatograph": EnronChromatograph,
    "fluke-1502a": Fluke1502A,
    "fluke-7341": Fluke7341,
    "hart": HartTransmitter,
    "huber": Huber,
    "julabo": Julabo,
    "keller-30": Keller30,
    "keysight-33500": Keysight33500,
    "keysight-34970a": Keysight34970A,
    "keysight-53200": Keysight53200,
    "labjack-t7": LabjackT7,
    "modbus-chronometer": ModbusChronometer,
    "modbus-control": ModbusControl,
    "modbus-counter": ModbusCounter,
    "modbus-sensors": ModbusSensors,
    "modbus-vcd": ModbusConverter,
    "mt-sics": MtSics,
    "pendulum-cnt91": PendulumCnt91,
    "vaisala-hmp": VaisalaHmp,
    "vaisala-ptu300": VaisalaPtu300,
}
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
