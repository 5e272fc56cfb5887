import pytest

from drivers import Identity, InstrumentError, NoReading, Reading
from tests.drivers.conversations import PACE_IDENTITY, PACE_PREPARATION, PACE_UNCHANGED, pace, pace_set

VENT = ":SOUR:PRES:LEV:IMM:AMPL:VENT"
STOPPED = pace(":OUTP:STAT", 0)
CONTROL_SET_UP = [
    *PACE_UNCHANGED,
    pace_set(":SOUR:PRES:RANG", '"2.00bara"'),
    pace_set(":SOUR:PRES:SLEW:MODE", "LIN"),
    pace_set(":SOUR:PRES:SLEW", "0.5000000"),
    (":SOUR:PRES:SLEW:OVER 0\n:SOUR:PRES:SLEW:OVER?\n", ":SOUR:PRES:SLEW:OVER:STAT 0\n"),
]


def start_vent(state=1):
    return pace(VENT, state, ":OUTP:STAT 0", f"{VENT} 1")


def look(pressure, barometer="1.0087000"):
    return [pace(":SENS:PRES", pressure), pace(":SENS:PRES:BAR", barometer), *PACE_UNCHANGED]


def set_point(answer):
    return ":SOUR:PRES 1.5000000\n:SOUR:PRES?\n", f":SOUR:PRES:LEV:IMM:AMPL {answer}\n"


@pytest.fixture
def controller(port, build):
    port.expect(PACE_IDENTITY, *PACE_PREPARATION)
    controller = build("druck-pace", vent_timeout="1 s")
    assert controller.open() == Identity("Pace5000 User Interface", "3213201", "02.00.07")
    return controller


@pytest.mark.parametrize(
    "reply",
    ["{}\n", "{}\r", "{}\r\n", "\n{}\r", ":SRQ 192\n{}\n"],
    ids=["LF", "CR", "CRLF", "late LF", "SRQ"],
)
def test_reads_absolute_pressure(port, controller, reply):
    port.expect((":SENS:PRES?\n", reply.format(":SENS:PRES 1.2500000")), *PACE_UNCHANGED)
    assert controller.read(["pressure"]) == [
        Reading("pressure", 125000.0, "Pa", "1.2500000", pytest.approx(0.01))
    ]


@pytest.mark.parametrize(
    "reply",
    [
        ":SENS:PRES 1,0132500",
        ":SENS:PRES nan",
        ":SENS:PRES 1.132500",
        ":SENS:PRES 10132500",
        ":SENS:PRES 01.0132500",
        ":SENS:PRES 1.0132500, 1",
        ":SENS:PRES:BAR 1.0132500",
        ":SENS2:PRES 1.0132500",
        "1.0132500",
        "NACK",
    ],
)
def test_refuses_what_is_not_the_pressure(port, controller, reply):
    port.expect((":SENS:PRES?\n", f"{reply}\n"))
    with pytest.raises(InstrumentError, match=f"The reply '{reply}' on COM4"):
        controller.read(["pressure"])


def test_overload_is_no_reading(port, controller):
    port.expect(pace(":SENS:PRES", "9.9E37"), *PACE_UNCHANGED)
    assert isinstance(controller.read(["pressure"])[0], NoReading)


@pytest.mark.parametrize(("unit", "range_name"), [("PSI", "2.00bara"), ("BAR", "1.00barg")])
def test_a_changed_unit_or_range_voids_the_value(port, controller, unit, range_name):
    port.expect(pace(":SENS:PRES", "0.5000000"), pace(":UNIT:PRES", unit))
    port.expect(pace(":SENS:PRES:RANG", f'"{range_name}"'))
    with pytest.raises(InstrumentError, match=f"now measures in {unit} on {range_name}"):
        controller.read(["pressure"])


def test_takes_the_highest_absolute_range_by_value(port, build):
    port.expect(PACE_IDENTITY, pace(":INST:CAT:ALL", '"8.00bara","210.00barg","71.00bara","700.00mbara"'))
    port.expect(pace_set(":UNIT2:PRES", "BAR"), pace_set(":SENS2:PRES:RANG", '"71.00bara"'))
    controller = build("druck-pace", module=2)
    controller.open()
    assert (controller.span("pressure"), controller.span("barometer")) == ((0, 71e5), None)


@pytest.mark.parametrize(
    ("settings", "message"), [({}, "no absolute range"), ({"range_name": "8.00bara"}, "no range 8.00bara")]
)
def test_refuses_a_range_that_is_not_fitted(port, build, settings, message):
    port.expect(PACE_IDENTITY, pace(":INST:CAT:ALL", '"7.00barg"'))
    with pytest.raises(InstrumentError, match=f"{message}, only 7.00barg"):
        build("druck-pace", **settings).open()


@pytest.mark.parametrize("vent", [[pace(VENT, 3)], [pace(VENT, 1), pace(VENT, 0, f"{VENT} 0")]])
def test_control_starts_after_everything_is_read_back(port, controller, vent):
    port.expect(*CONTROL_SET_UP, set_point("1.5000000"), *vent, pace_set(":OUTP:STAT", 1))
    controller.set_pressure(1.5e5)
    port.check_finished()


def test_a_refused_set_point_starts_no_control(port, controller):
    port.expect(*CONTROL_SET_UP, set_point("1.0000000"))
    port.expect(pace(":SYST:ERR", '-222,"Data out of range; Parameter 1"'), pace(":SYST:ERR", "0, No error"))
    with pytest.raises(InstrumentError, match=r"did not take :SOUR:PRES 1\.5.*Data out of range; Parameter"):
        controller.set_pressure(1.5e5)


def test_a_control_range_that_stays_gauge_gets_no_set_point(port, controller):
    port.expect(*PACE_UNCHANGED, pace_set(":SOUR:PRES:RANG", '"2.00bara"', '"1.00barg"'))
    port.expect(pace(":SYST:ERR", "0, No error"))
    with pytest.raises(InstrumentError, match=r"reads back 1\.00barg"):
        controller.set_pressure(1.5e5)


@pytest.mark.parametrize("pressure", [2.1e5, -1.0, float("nan")])
def test_a_set_point_outside_the_range_is_never_sent(controller, pressure):
    with pytest.raises(InstrumentError, match="outside the range"):
        controller.set_pressure(pressure)


@pytest.mark.parametrize("state", [0, 1, 2, 3])
def test_vent_waits_for_the_pressure_whatever_the_state(port, controller, clock, state):
    port.expect(start_vent(state), *PACE_PREPARATION, *look("1.2828000"), *2 * look("1.0090000"), STOPPED)
    controller.vent()
    assert clock.now() == 1


@pytest.mark.parametrize(
    ("pressure", "left"),
    [("1.2828000", "reads 1.283 bar"), ("0.5087000", "reads 0.5087 bar"), ("9.9E37", "overloaded.*unknown")],
)
def test_vent_finished_with_pressure_left_is_an_error(port, controller, pressure, left):
    port.expect(start_vent(2), *PACE_PREPARATION, *look(pressure), *look(pressure))
    with pytest.raises(InstrumentError, match=f"{left}.*by hand"):
        controller.vent()


def test_one_damaged_digit_confirms_no_vent(port, controller):
    port.expect(start_vent(2), *PACE_PREPARATION, *look("1.0090000"), *2 * look("9.0090000"))
    with pytest.raises(InstrumentError, match=r"reads 9\.009 bar, which is not ambient"):
        controller.vent()


def test_the_echo_of_a_command_is_not_its_read_back(port, build):
    request, reply = pace_set(":UNIT:PRES", "BAR")
    port.expect(PACE_IDENTITY, PACE_PREPARATION[0], (request, request + reply))
    with pytest.raises(InstrumentError, match="more than one line"):
        build("druck-pace").open()


def test_close_sends_nothing_on_a_new_link(port, controller):
    controller.line.close()
    controller.line.revive()
    controller.close()
    assert [what for what, *_ in port.events[-2:]] == ["close", "open"]


def test_vent_goes_out_first_even_if_nothing_answers(port, build):
    port.expect((start_vent()[0], ""))
    with pytest.raises(InstrumentError, match="No reply"):
        build("druck-pace", timeout="20 ms").vent()


def test_vent_reports_control_that_stays_on(port, controller):
    port.expect(start_vent(), *PACE_PREPARATION, *2 * look("1.0090000"), pace(":OUTP:STAT", 1))
    with pytest.raises(InstrumentError, match="still controlling"):
        controller.vent()


def test_vent_without_a_barometer_waits_for_a_possible_ambient_pressure(port, build, clock):
    port.expect(start_vent(), pace(":INST:CAT:ALL", '"2.00bara"'), *PACE_PREPARATION[1:])
    port.expect(pace(":SENS:PRES", "1.1400000"), *PACE_UNCHANGED)
    port.expect(*2 * [pace(":SENS:PRES", "0.9500000"), *PACE_UNCHANGED], STOPPED)
    build("druck-pace").vent()
    assert clock.now() == 1


def test_close_releases_the_panel_once_and_never_raises(port, controller):
    port.expect((":LOC\n", OSError("unplugged")))
    controller.close()
    controller.close()
    port.check_finished()


def controlling(set_point="1.5000000", range_name="2.00bara"):
    found = (":SOUR:PRES?\n", f":SOUR:PRES:LEV:IMM:AMPL {set_point}\n")
    return [pace(":OUTP:STAT", 1), found, pace(":SOUR:PRES:RANG", f'"{range_name}"')]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([STOPPED], "stopped controlling"),
        (controlling("1.4990000"), "now 1.499 on 2.00bara, not 1.5"),
        (controlling(range_name="1.00barg"), "now 1.5 on 1.00barg"),
    ],
)
def test_keep_alive_watches_the_set_point_across_reopening_until_the_vent(port, controller, steps, message):
    controller.keep_alive()
    port.expect(*CONTROL_SET_UP, set_point("1.5000000"), pace(VENT, 0), pace_set(":OUTP:STAT", 1))
    port.expect(*controlling(), (":LOC\n", ""), PACE_IDENTITY, *PACE_PREPARATION, *steps)
    controller.set_pressure(1.5e5)
    controller.keep_alive()
    controller.close()
    controller.open()
    with pytest.raises(InstrumentError, match=message):
        controller.keep_alive()
    port.expect((start_vent()[0], OSError("unplugged")))
    with pytest.raises(InstrumentError, match="unplugged"):
        controller.vent()
    controller.keep_alive()
