"""One simulated bench, and servers that speak each instrument's protocol on its behalf."""

from collections.abc import Mapping
from types import MappingProxyType

from simulators.faults.fault import Fault, applicable
from simulators.faults.injector import FaultInjector
from simulators.instruments.ascii_profile import AsciiProfile
from simulators.instruments.digiquartz import Digiquartz
from simulators.instruments.druck_pace import DruckPace
from simulators.instruments.elster_ek2x0 import ElsterEk2x0
from simulators.instruments.enron_chromatograph import EnronChromatograph
from simulators.instruments.fluke_1502a import Fluke1502A
from simulators.instruments.fluke_7341 import Fluke7341
from simulators.instruments.hart import Hart
from simulators.instruments.huber import Huber
from simulators.instruments.julabo import Julabo
from simulators.instruments.keller_30 import Keller30
from simulators.instruments.keysight_33500 import Keysight33500
from simulators.instruments.keysight_34970a import Keysight34970A
from simulators.instruments.keysight_53200 import Keysight53200
from simulators.instruments.labjack_t7 import LabJackT7
from simulators.instruments.modbus_chronometer import ModbusChronometer
from simulators.instruments.modbus_control import ModbusControl
from simulators.instruments.modbus_counter import ModbusCounter
from simulators.instruments.modbus_sensors import ModbusSensors
from simulators.instruments.modbus_vcd import ModbusVcd
from simulators.instruments.mt_sics import MtSics
from simulators.instruments.pendulum_cnt91 import PendulumCnt91
from simulators.instruments.vaisala_hmp import VaisalaHmp
from simulators.instruments.vaisala_ptu300 import VaisalaPtu300
from simulators.physics.settings import WorldSettings
from simulators.physics.world import World
from simulators.wire.server import Server
from simulators.wire.simulator import Simulator

SIMULATORS: Mapping[str, type[Simulator]] = MappingProxyType(
    {
        "druck-pace": DruckPace,
        "keller-30": Keller30,
        "digiquartz": Digiquartz,
        "hart": Hart,
        "fluke-1502a": Fluke1502A,
        "keysight-34970a": Keysight34970A,
        "huber": Huber,
        "julabo": Julabo,
        "fluke-7341": Fluke7341,
        "keysight-33500": Keysight33500,
        "ascii-profile": AsciiProfile,
        "vaisala-hmp": VaisalaHmp,
        "vaisala-ptu300": VaisalaPtu300,
        "elster-ek2x0": ElsterEk2x0,
        "modbus-vcd": ModbusVcd,
        "modbus-sensors": ModbusSensors,
        "modbus-counter": ModbusCounter,
        "modbus-chronometer": ModbusChronometer,
        "modbus-control": ModbusControl,
        "labjack-t7": LabJackT7,
        "keysight-53200": Keysight53200,
        "pendulum-cnt91": PendulumCnt91,
        "enron-chromatograph": EnronChromatograph,
        "mt-sics": MtSics,
    }
)

__all__ = [
    "SIMULATORS",
    "Fault",
    "FaultInjector",
    "Server",
    "Simulator",
    "World",
    "WorldSettings",
    "applicable",
]
