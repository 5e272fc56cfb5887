"""The built-in simulators, by the names of their drivers. Each is imported on first use."""

from collections.abc import Mapping

from analysis.lazy_imports import LazyMapping
from simulators.wire.simulator import Simulator

SIMULATORS: Mapping[str, type[Simulator]] = LazyMapping(
    {
        "druck-pace": "simulators.instruments.druck_pace:DruckPace",
        "keller-30": "simulators.instruments.keller_30:Keller30",
        "digiquartz": "simulators.instruments.digiquartz:Digiquartz",
        "hart": "simulators.instruments.hart:Hart",
        "fluke-1502a": "simulators.instruments.fluke_1502a:Fluke1502A",
        "keysight-34970a": "simulators.instruments.keysight_34970a:Keysight34970A",
        "huber": "simulators.instruments.huber:Huber",
        "julabo": "simulators.instruments.julabo:Julabo",
        "fluke-7341": "simulators.instruments.fluke_7341:Fluke7341",
        "keysight-33500": "simulators.instruments.keysight_33500:Keysight33500",
        "ascii-profile": "simulators.instruments.ascii_profile:AsciiProfile",
        "vaisala-hmp": "simulators.instruments.vaisala_hmp:VaisalaHmp",
        "vaisala-ptu300": "simulators.instruments.vaisala_ptu300:VaisalaPtu300",
        "elster-ek2x0": "simulators.instruments.elster_ek2x0:ElsterEk2x0",
        "modbus-vcd": "simulators.instruments.modbus_vcd:ModbusVcd",
        "modbus-sensors": "simulators.instruments.modbus_sensors:ModbusSensors",
        "modbus-counter": "simulators.instruments.modbus_counter:ModbusCounter",
        "modbus-chronometer": "simulators.instruments.modbus_chronometer:ModbusChronometer",
        "modbus-control": "simulators.instruments.modbus_control:ModbusControl",
        "labjack-t7": "simulators.instruments.labjack_t7:LabJackT7",
        "keysight-53200": "simulators.instruments.keysight_53200:Keysight53200",
        "pendulum-cnt91": "simulators.instruments.pendulum_cnt91:PendulumCnt91",
        "enron-chromatograph": "simulators.instruments.enron_chromatograph:EnronChromatograph",
        "mt-sics": "simulators.instruments.mt_sics:MtSics",
    }
)
