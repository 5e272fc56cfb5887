import pytest

from drivers import Identity, InstrumentError, NoReading, Reading
from tests.drivers.conversations import scanner_set_up

STILL_OHMS = ("FRES:NPLC? (@101,102)\n", "+1.00000000E+01,+1.00000000E+01\n")
SCAN = [("READ?\n", "+1.07793500E+02,101,+1.00000000E+02,102\r\n"), STILL_OHMS]
MARKER = ("*IDN?\n", "HEWLETT-PACKARD,34970A,0,13-2-2\n")


@pytest.fixture
def scanner(build):
    return build("keysight-34970a")


def test_a_serial_number_of_zero_is_none(port, scanner):
    # 34970A/34972A Command Reference.
    port.expect(("*IDN?\n", "HEWLETT-PACKARD,34970A,0,13-2-2\n"))
    assert scanner.open() == Identity("34970A", None, "13-2-2")
    assert port.settings["xonxoff"]


def test_refuses_another_instrument(port, scanner):
    port.expect(("*IDN?\n", "Agilent Technologies,33522B,MY1,1.0\n"))
    with pytest.raises(InstrumentError, match="leads to a '33522B'"):
        scanner.open()


def test_results_follow_the_order_asked_not_the_scan(port, scanner):
    port.expect(*scanner_set_up("101,102"), *SCAN, *SCAN)
    first = Reading("101", 107.7935, "ohm", "+1.07793500E+02", 1e-6)
    second = Reading("102", 100.0, "ohm", "+1.00000000E+02", 1e-6)
    assert scanner.read(["102", "101"]) == [second, first]
    assert scanner.read(["101", "102", "101"]) == [first, second, first]


def test_other_channels_get_a_new_scan_list(port, scanner):
    port.expect(
        *scanner_set_up("101,102"), *SCAN, *scanner_set_up("203"), ("READ?\n", "+9.50000000E+01,203\n")
    )
    port.expect(("FRES:NPLC? (@203)\n", "+1.00000000E+01\n"))
    scanner.read(["101", "102"])
    assert scanner.read(["203"])[0].value == 95


@pytest.mark.parametrize(
    "value", ["+9.90000000E+37", "-9.90000000E+37", "+9.91000000E+37", "-1.07000000E+02"]
)
def test_overload_voids_only_its_channel(port, scanner, value):
    port.expect(*scanner_set_up("101,102"), ("READ?\n", f"{value},101,+1.00000000E+02,102\n"), STILL_OHMS)
    first, second = scanner.read(["101", "102"])
    assert (type(first), first.raw, second.value) == (NoReading, value, 100)


@pytest.mark.parametrize(
    "reply",
    [
        "+1.07793500E+02,+1.00000000E+02",
        "+1.07793500E+02,101",
        "+1.07793500E+02,101,+1.00000000E+02,103",
        "+1,07793500E+02,101,+1,00000000E+02,102",
        "+1.7793500E+02,101,+1.00000000E+02,102",
        "7793500E+02,101,+1.00000000E+02,102",
        "+1.07793500E+02,101,+1.00000000E+02,102,+1.0E+02",
    ],
)
def test_a_wrong_scan_is_refused_and_the_next_read_sets_up_again(port, scanner, reply):
    port.expect(
        *scanner_set_up("101,102"),
        *SCAN,
        ("READ?\n", f"{reply}\n"),
        MARKER,
        *scanner_set_up("101,102"),
        *SCAN,
    )
    good = scanner.read(["101", "102"])
    with pytest.raises(InstrumentError, match="not one value for each of the channels 101, 102"):
        scanner.read(["101", "102"])
    assert scanner.read(["101", "102"]) == good


@pytest.mark.parametrize("answer", ["", "+1.00000000E+01,+1.00000000E+00\n"])
def test_a_channel_that_left_four_wire_ohms_voids_the_scan(port, build, answer):
    port.expect(*scanner_set_up("101,102"), SCAN[0], (STILL_OHMS[0], answer))
    with pytest.raises(InstrumentError, match="taken off four-wire resistance"):
        build("keysight-34970a", timeout="50 ms").read(["101", "102"])


def test_a_refused_set_up_is_not_read(port, scanner):
    port.expect(*scanner_set_up("301", '-101,"Invalid character"\n'))
    with pytest.raises(InstrumentError, match=r"refuses four-wire resistance on 301.*-101"):
        scanner.read(["301"])


def test_a_sense_channel_cannot_be_read(scanner):
    with pytest.raises(InstrumentError, match="no channel '111'"):
        scanner.read(["111"])
