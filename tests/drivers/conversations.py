"""Frames and opening conversations, written from the protocol documents without the drivers' code."""

import struct
import tomllib

from drivers import MAPS_FOLDER


def rtu(hex_text):
    frame = bytes.fromhex(hex_text)
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


def registers(address, content, *, device=1, function=3):
    """A Modbus RTU read that is answered with `content`, in hex."""
    size = len(bytes.fromhex(content))
    head = f"{device:02x} {function:02x}"
    return rtu(f"{head} {address:04x} {size // 2:04x}"), rtu(f"{head} {size:02x} {content}")


def refused(address, count, code):
    return rtu(f"01 03 {address:04x} {count:04x}"), rtu(f"01 83 {code:02x}")


def float32(value):
    return struct.pack(">f", value).hex()


def one_register_map(channel="conversion_factor", **register):
    return {"model": "Test", "first_register": 0, "registers": {channel: {"register": 100} | register}}


def keller_opening(sensor_type=2, *, old_firmware=False):
    return [
        registers(0x0202, "0001 E240"),
        refused(0x020E, 2, 2) if old_firmware else registers(0x020E, "0514 0C1C"),
        registers(0x0209, f"001{sensor_type}"),
        registers(0x03A0, float32(0)),
        registers(0x03A2, float32(30)),
    ]


KELLER_HEALTHY = registers(0x020C, "0000")


def pace(query, answer, *commands):
    """Commands and their query in one write, answered under the query's own header."""
    return "".join(f"{message}\n" for message in (*commands, f"{query}?")), f"{query} {answer}\n"


def pace_set(header, value, answer=None):
    return pace(header, value if answer is None else answer, f"{header} {value}")


# Replies logged from a PACE 5000: github.com/xuxin2023/gas_calibrator, audit/real_pace_controller_acceptance.
PACE_IDENTITY = pace("*IDN", "GE Druck,Pace5000 User Interface,3213201,02.00.07")
PACE_PREPARATION = [
    pace(":INST:CAT:ALL", '"1.00barg","BAROMETER","2.00bara"'),
    pace_set(":UNIT:PRES", "BAR"),
    pace_set(":SENS:PRES:RANG", '"2.00bara"'),
]
PACE_UNCHANGED = [pace(":UNIT:PRES", "BAR"), pace(":SENS:PRES:RANG", '"2.00bara"')]

NO_ERROR = '+0,"No error"\n'


def scanner_set_up(channels, *errors):
    commands = (
        f"CONF:FRES 1000,0.001,(@{channels})\nFRES:NPLC 10,(@{channels})\nFRES:OCOM ON,(@{channels})\n"
        f"ROUT:SCAN (@{channels})\nFORM:READ:CHAN ON\n"
    )
    first, *further = [*errors, NO_ERROR]
    return [
        ("SYST:ERR?\n", NO_ERROR),
        (commands + "SYST:ERR?\n", first),
        *(("SYST:ERR?\n", reply) for reply in further),
    ]


PTU_INFORMATION = ("?\r", "PTU300 / 5.16\r\nSerial number  : P1234567\r\nModule 2       : not installed\r\n>")
PTU_HEALTHY = ("ERRS\r", "No errors\r\n>")


def iec_block(start, content):
    check = 0
    for character in content + "\x03":
        check ^= ord(character)
    return f"{start}{content}\x03{chr(check)}"


def iec_read(address, data_set):
    return iec_block("\x01", f"R1\x02{address}(1)"), iec_block("\x02", data_set)


def iec_write(data_set, reply="\x06"):
    return iec_block("\x01", f"W1\x02{data_set}"), reply


# From the transcript of an EK260 readout: github.com/matrixitUser/matrix-mx, EK270 driver documents.
IEC_SIGN_ON = [("/?!\r\n", "/Els6EK260\r\n"), ("\x06061\r\n", "\x01P0\x02(1234567)\x03P")]
IEC_IDENTITY = [
    ("\x01R1\x021:180.0(1)\x03~", "\x021:180.0(1000001)\x03\x1e"),
    ("\x01R1\x022:190.0(1)\x03|", "\x022:190.0(2.2)\x03\x02"),
]
IEC_SIGN_OFF = ("\x01B0\x03q" * 2, "")


def written(address, content):
    """A Modbus RTU write with function 16, of `content` in hex."""
    size = len(bytes.fromhex(content))
    head = f"01 10 {address:04x} {size // 2:04x}"
    return rtu(f"{head} {size:02x} {content}"), rtu(head)


def written_word(address, value):
    return 2 * (rtu(f"01 06 {address:04x} {value:04x}"),)


def enron(register, count, content):
    return rtu(f"01 03 {register:04x} {count:04x}"), rtu(f"01 03 {len(bytes.fromhex(content)):02x} {content}")


def uint32(*values):
    return "".join(f"{value % 2**32:08x}" for value in values)


def example_map(name):
    return tomllib.loads((MAPS_FOLDER / f"example-loop-{name}.toml").read_text(encoding="utf-8"))


def counter_set_up(configure, *settings):
    """Each setting is a command and the answer to its query."""
    commands = "".join(f"{command}\n" for command in ("ABOR", "*CLS", configure, *dict(settings)))
    read_backs = [(f"{command.split()[0]}?\n", f"{answer}\n") for command, answer in settings]
    return [(f"{commands}SYST:ERR?\n", NO_ERROR), *read_backs]


def counter_input(number):
    level = (f"INP{number}:LEV 2.5", "+2.50000000E+000")
    return [(f"INP{number}:COUP DC", "DC"), (f"INP{number}:LEV:AUTO OFF", "0"), level]


COUNTER_RESET = ("*RST\n*CLS\nSYST:ERR?\n", NO_ERROR)
COUNTER_INITIATED = ("INIT\n*OPC\nSYST:ERR?\n", NO_ERROR)
COUNTER_BUSY, COUNTER_DONE = ("*ESR?\n", "+0\n"), ("*ESR?\n", "+1\n")
