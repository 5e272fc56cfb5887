import pytest

VENT = ":SOUR:PRES:LEV:IMM:AMPL:VENT"
BURST = ("FUNC PULS", "FREQ 10", "BURS:MODE TRIG", "BURS:NCYC 50", "TRIG:SOUR BUS", "BURS:STAT ON", "OUTP 1")


@pytest.fixture
def pace(bench):
    pace = bench.add("druck-pace", noise="0 Pa")
    bench.ask(pace, ":UNIT:PRES BAR")
    return pace


def pulses(bench):
    return bench.world.pulses.total(bench.world.elapsed)


@pytest.mark.parametrize(
    "command",
    [":SOUR 2", "sour:pres 2", ":SOURce1:PRESsure:LEVel:IMMediate:AMPLitude 2E0", ":SOUR:PRES:AMPL\t+2.\r"],
)
def test_headers_may_be_short_long_or_partial(bench, pace, command):
    assert bench.ask(pace, command, ":SOUR?") == ":SOUR:PRES:LEV:IMM:AMPL 2.0000000"


@pytest.mark.parametrize("query", [":SOURC?", ":SENS2:PRES?", ":PRES?", "*IDN"])
def test_unknown_header_gets_silence_and_queues_an_error(bench, pace, query):
    assert bench.ask(pace, query) == ""
    assert bench.ask(pace, ":SYST:ERR?").startswith(":SYST:ERR -1")


def test_compound_line_keeps_its_branch(bench, pace):
    reply = bench.ask(pace, ":SOUR:PRES:SLEW:MODE LIN;*CLS;MODE?;:OUTP?")
    assert reply == ":SOUR:PRES:SLEW:MODE LIN;:OUTP:STAT 0"


def test_pace_sense_and_control_ranges_are_separate(bench, pace):
    bench.ask(pace, ':SOUR:PRES:RANG "101.00bara"', ":SOUR:PRES 10", ":OUTP:STAT 1")
    bench.clock.sleep(300)
    assert bench.ask(pace, ":SENS:PRES?") == ":SENS:PRES 8.9867500"
    assert bench.ask(pace, ":SENS:PRES:INL?") == ":SENS:PRES:INL 10.0000000, 1"


def test_pace_slews_at_the_rate_set_and_holds_when_switched_off(bench, pace):
    bench.ask(pace, ":SOUR:SLEW:MODE LIN", ":SOUR:SLEW 0.25", ":SOUR 50", ":OUTP 1")
    bench.clock.sleep(40)
    assert bench.ask(pace, ":SENS:PRES:INL?", ":OUTP 0") == ":SENS:PRES:INL 10.0000000, 0"
    bench.clock.sleep(600)
    assert bench.world.pressure == pytest.approx(11.01325e5)


def test_pace_controls_by_its_own_sensor(bench):
    bench.ask(bench.add("druck-pace", offset="5 mbar"), ":SOUR 9000", ":OUTP 1")
    bench.clock.sleep(300)
    assert bench.world.pressure == pytest.approx(10.00825e5)


def test_switching_control_off_does_not_stop_a_vent(bench, pace):
    bench.world.pump_to(50e5)
    bench.ask(pace, f"{VENT} 1", ":OUTP 0")
    bench.clock.sleep(60)
    assert bench.world.is_safe


def test_scanner_answers_in_ascending_order_with_overload_for_an_open_channel(bench):
    scanner = bench.add("keysight-34970a", probes={"101": {}, "103": {"r0": "100.1 ohm"}}, noise="0 ohm")
    bench.settle_at(1e5, 373.15)
    reply = bench.ask(scanner, "CONF:FRES 1000,DEF,(@103,101:102)", "FORM:READ:CHAN ON", "READ?")
    # IEC 60751 gives 138.5055 ohm at 100 °C.
    assert reply == "+1.38505500E+02,101,+9.90000000E+37,102,+1.38644000E+02,103"


def test_scanner_configure_replaces_the_scan_list_and_the_extra_fields(bench):
    scanner = bench.add("keysight-34970a", noise="0 ohm")
    bench.settle_at(1e5, 233.15)
    bench.ask(scanner, "CONF:FRES (@101,102)", "FORM:READ:CHAN ON", "CONF:TEMP FRTD,85,(@101)")
    assert bench.ask(scanner, "ROUT:SCAN?") == "#16(@101)"
    assert bench.ask(scanner, "READ?") == "-4.00000000E+01"
    # IEC 60751 gives 84.27 ohm at -40 °C.
    assert float(bench.ask(scanner, "CONF:FRES (@101)", "READ?")) == pytest.approx(84.27, abs=0.005)


def test_scanner_refuses_a_sense_channel(bench):
    assert bench.ask(bench.add("keysight-34970a"), "CONF:FRES (@111)", "SYST:ERR?").startswith("-222,")


def test_bus_trigger_gives_exactly_one_burst(bench):
    generator = bench.add("keysight-33500")
    assert bench.ask(generator, *BURST, "SYST:ERR?") == '+0,"No error"'
    bench.clock.sleep(60)
    assert pulses(bench) == 0
    bench.ask(generator, "*TRG")
    bench.clock.sleep(2)
    assert pulses(bench) == 20
    assert bench.ask(generator, "*TRG", "SYST:ERR?").startswith("-211,")
    bench.clock.sleep(60)
    assert pulses(bench) == 50


@pytest.mark.parametrize("mistake", ["TRIG:SOUR IMM", "APPL:PULS 10", "BURS:STAT OFF"])
def test_pulses_never_end_without_a_bus_triggered_burst(bench, mistake):
    generator = bench.add("keysight-33500")
    bench.ask(generator, *BURST, mistake)
    bench.clock.sleep(600)
    assert pulses(bench) == 6000


def test_switching_the_output_off_cuts_a_burst_short(bench):
    generator = bench.add("keysight-33500")
    bench.ask(generator, *BURST, "*TRG")
    bench.clock.sleep(1)
    assert not bench.world.is_safe
    bench.ask(generator, "OUTP OFF")
    bench.clock.sleep(60)
    assert (pulses(bench), bench.world.is_safe) == (10, True)
