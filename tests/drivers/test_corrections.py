"""Tares, head corrections and user coefficients, which shift an instrument's readings without a sign."""

import re
from contextlib import ExitStack
from datetime import date

import pytest

from acquisition.bench.bench import load_bench, restore_bench
from acquisition.instruments.safety import make_safe
from acquisition.instruments.supervision import Supervised
from drivers import DRIVERS, CorrectionError, InstrumentError, Line
from gascal.services.session import run_context_of
from procedures import NotReadyError
from procedures.catalogue import load_procedure
from simulators import SIMULATORS, Fault, Server, World, WorldSettings
from tests.drivers import conversations as talk
from tests.lab import DELETE, Person, at_step, small_vcd

KEYS = {"keller-30": {"zero": "vacuum"}, "digiquartz": {"measures": "absolute pressure"}}
HEAD = {"head": "-0.75 m", "head_gas": "nitrogen"}
NEUTRAL = {"keller-30": {"offset": "0 bar", "gain": 1}, "digiquartz": {"adder": 0, "multiplier": 1}}


@pytest.fixture
def world(clock):
    calm = {"hand_pump_scatter": "0 %", "pressure_fluctuation": "0 Pa", "bath_fluctuation": "0 K"}
    world = World(WorldSettings.model_validate(calm), clock)
    world.pump_to(50e5)
    clock.sleep(3600)
    return world


@pytest.fixture
def attach(world, clock):
    with ExitStack() as cleanup:

        def attach(name, simulation, **keys):
            settings = DRIVERS[name].Settings.model_validate(
                KEYS.get(name, {}) | {"quiet_time": "0 s"} | keys
            )
            model = SIMULATORS[name]
            simulator = model(name, world, model.Settings(**simulation), settings.model_dump(mode="json"))
            server = cleanup.enter_context(Server(simulator))
            line = Line(f"socket://127.0.0.1:{server.port}")
            cleanup.callback(line.close)
            return Supervised(DRIVERS[name](line, settings, clock), line, name), server

        yield attach


# The simulator's setting, what it reads at 50 bar by hand calculation, and the refusal.
LEFTOVERS = [
    ("druck-pace", {"tare": "20 mbar"}, 49.98, r"tare of 0.02 bar is on \(:SENS:PRES:CORR:OFFS:STAT is 1"),
    # 57.5 kg/m3 of nitrogen x 9.81 m/s2 x 0.75 m is 423 Pa.
    ("druck-pace", HEAD, 50.00423, r'-0.75 m of nitrogen is on.*head = "-0.75 m", head_gas = "nitrogen"'),
    (
        "keller-30",
        {"user_offset": "12 mbar"},
        50.012,
        r'0x0380\) is "0.012 bar".*corrections.offset = "0.012 bar"',
    ),
    ("keller-30", {"user_gain": 1.0002}, 50.01, r"0x0382\) is 1.000200.*corrections.gain = 1.000200"),
    ("digiquartz", {"adder": -1.5}, 49.9985, r"\(PA\) is -1.5.*corrections.adder = -1.5"),
    ("digiquartz", {"multiplier": 1.0001}, 50.005, r"\(PM\) is 1.0001"),
]


@pytest.mark.parametrize(("name", "leftover", "bar", "message"), LEFTOVERS)
def test_a_leftover_shifts_the_reading_and_is_refused(attach, name, leftover, bar, message):
    sensor, _ = attach(name, leftover | {"noise": "0 Pa"}, corrections=NEUTRAL.get(name, {}))
    for action in (sensor.open, lambda: sensor.read(["pressure"])):
        with pytest.raises(CorrectionError, match=message):
            action()
    assert sensor.read_in_emergency(["pressure"])[0].value == pytest.approx(bar * 1e5, abs=3)


@pytest.mark.parametrize(("name", "adjustment", "bar", "message"), LEFTOVERS[2:])
def test_an_unstated_adjustment_is_used_with_a_warning_while_it_stays(attach, name, adjustment, bar, message):
    sensor, server = attach(name, adjustment | {"noise": "0 Pa"})
    for _ in range(2):
        assert sensor.read(["pressure"])[0].value == pytest.approx(bar * 1e5, abs=3)
        sensor.close()
    (warning,) = sensor.warnings.values()
    assert warning.code == "bench.correction_not_stated"
    assert re.search(message, warning)
    assert "bench file" not in warning.statement
    server.simulator.settings = server.simulator.Settings()
    with pytest.raises(CorrectionError, match="has changed from"):
        sensor.read(["pressure"])


@pytest.mark.parametrize(
    ("name", "simulation", "stated"),
    [
        ("druck-pace", HEAD, HEAD),
        (
            "keller-30",
            {"user_offset": "12 mbar", "user_gain": 1.0002},
            {"offset": "0.012 bar", "gain": 1.0002},
        ),
        ("digiquartz", {"adder": -1.5, "multiplier": 1.0001}, {"adder": -1.5, "multiplier": 1.0001}),
        ("fluke-1502a", {"r0": "100.035 ohm"}, {"r0": 100.03502}),
    ],
)
def test_a_stated_correction_must_be_in_force(attach, name, simulation, stated):
    sensor, _ = attach(name, simulation, corrections=stated)
    sensor.open()
    assert (sensor.unchecked, sensor.warnings, list(sensor.mishaps)) == ([], {}, [])
    with pytest.raises(CorrectionError, match="bench file"):
        attach(name, {}, corrections=stated)[0].open()


def test_all_wrong_settings_are_named_at_once_and_get_no_set_point(world, attach):
    pace, _ = attach("druck-pace", {"tare": "1 mbar", "head": "-0.75 m"}, corrections=HEAD)
    with pytest.raises(
        CorrectionError, match=r"tare of 0.001 bar.*-0.75 m of air.*states -0.75 m of nitrogen"
    ):
        pace.set_pressure(5e5)
    assert not world.manifold.is_controlled


def test_a_tare_neither_holds_the_vent_back_nor_confirms_it_early(world, attach):
    pace, _ = attach("druck-pace", {"tare": "2 bar"})
    with pytest.raises(CorrectionError):
        pace.open()
    pace.in_emergency("vent")
    assert world.pressure == pytest.approx(world.ambient_pressure, abs=5000)


def test_a_digiquartz_with_a_tare_is_refused(attach):
    with pytest.raises(InstrumentError, match="tare is on"):
        attach("digiquartz", {"tare": "1 bar"})[0].open()


def test_only_a_run_that_holds_no_corrections_takes_those_of_todays_file(tmp_path):
    lab = small_vcd(tmp_path)
    snapshot = load_bench(lab.bench_path).snapshot(date(2026, 1, 1))
    today = lab.bench({"instruments.keller.corrections.gain": 1.0002}).read(lab.bench_path)
    assert restore_bench(snapshot, lab.bench_path, today).settings["keller"].corrections.gain is None
    del snapshot["instruments"]["keller"]["corrections"]
    assert restore_bench(snapshot, lab.bench_path, today).settings["keller"].corrections.gain == 1.0002


def test_the_replies_of_the_pace_manual(port, build):
    """K0472 rev A, page 4-59. Module 2 has its own corrections."""
    port.expect((":SENS2:PRES:CORR:HEAD:STAT?\n", ":SENS2:PRES:CORR:HEAD:STAT 1\n"))
    port.expect((":SENS2:PRES:CORR:HEAD?\n", ":SENS2:PRES:CORR:HEAD AIR, -0.7500000\n"))
    with pytest.raises(CorrectionError, match=r"for -0\.75 m of air"):
        build("druck-pace", module=2).correction_checks["head correction"]()


def test_a_tare_whose_size_cannot_be_asked_is_still_refused(port, build):
    port.expect(talk.pace(":SENS:PRES:CORR:OFFS:STAT", 1), (":SENS:PRES:CORR:OFFS?\n", "NACK\n"))
    with pytest.raises(CorrectionError, match="tare of unknown size"):
        build("druck-pace").correction_checks["tare"]()


@pytest.mark.parametrize(
    ("name", "query", "unchecked"),
    [
        ("druck-pace", "CORR:HEAD", ["head correction"]),
        ("digiquartz", "PA", ["adder"]),
        ("mt-sics", "TA", ["tare"]),
    ],
)
def test_a_unit_that_does_not_know_a_query_works_and_is_not_asked_again(attach, name, query, unchecked):
    sensor, server = attach(name, {}, timeout="0.25 s")
    server.faults.add(Fault(kind="silence", containing=query, lasting=True))
    sensor.open()
    sensor.close()
    assert sensor.read(list(sensor.channels)[:1])[0].raw
    assert (sensor.unchecked, len(server.faults.injected), list(sensor.mishaps)) == (unchecked, 2, [])


def test_one_lost_reply_hides_no_tare_and_one_damaged_reply_makes_none(attach):
    pace, server = attach("druck-pace", {"tare": "20 mbar"})
    server.faults.add(Fault(kind="drop", containing="OFFS:STAT"))
    with pytest.raises(CorrectionError):
        pace.open()
    quartz, server = attach("digiquartz", {})
    server.faults.add(Fault(kind="corrupt", containing="PM", position=-3), None)
    quartz.open()
    assert (quartz.unchecked, quartz.warnings, len(quartz.mishaps)) == ([], {}, 1)


def test_a_balance_keeps_the_tare_that_it_had(attach):
    balance, server = attach("mt-sics", {"tare": "150 g", "noise": "0 g"})
    assert balance.read(["mass"])[0].value == pytest.approx(-0.15)
    server.faults.add(Fault(kind="drop"))
    assert balance.read(["mass"])[0].value == pytest.approx(-0.15)
    server.faults.add(Fault(kind="restart", drops_link=True))
    with pytest.raises(CorrectionError, match=r"from 150\.0 g to 0\.0 g"):
        balance.read(["mass"])


def test_the_scanner_is_rid_of_a_leftover_scaling(attach):
    scanner, server = attach("keysight-34970a", {"noise": "0 ohm"})
    (true,) = scanner.read(["101"])
    for command in (b"CALC:SCAL:GAIN 1.001,(@101)", b"CALC:SCAL:STAT ON,(@101)"):
        server.simulator.exchange(command)
    assert float(server.simulator.exchange(b"READ?").data.split(b",")[0]) == pytest.approx(1.001 * true.value)
    scanner.close()
    assert scanner.read(["101"]) == [true]


def test_check_and_run_refuse_a_tare_and_no_reason_overrides_that(tmp_path):
    lab = small_vcd(tmp_path).bench({"instruments.controller.simulation.tare": "20 mbar"})
    outcome = lab.command("check", "--json")
    assert outcome.status != 0
    (problem,) = outcome.json["problems"]
    assert all(word in problem for word in ("controller", "tare of 0.02 bar", "Switch the tare off"))
    with pytest.raises(NotReadyError, match="tare"):
        lab.run(override="It is late")


def test_check_warns_of_a_setting_that_cannot_be_asked(tmp_path):
    deaf = [{"kind": "silence", "containing": "CORR:HEAD", "lasting": True}]
    lab = small_vcd(tmp_path).impatient().bench({"instruments.controller.simulation.faults": deaf})
    found = lab.command("check", "--json").json
    assert found["ok"]
    assert any(
        "controller: it does not report its head correction" in each["message"] for each in found["findings"]
    )


def test_a_tare_found_on_reconnecting_stops_the_run_safely_until_it_is_off(tmp_path):
    lab = small_vcd(tmp_path).bench({"instruments.controller.corrections": HEAD})
    lab.bench({"instruments.keller.simulation.user_gain": 1.00001})
    lab.bench({f"instruments.controller.simulation.{key}": value for key, value in HEAD.items()})

    def meddle():
        pace = lab.simulated.simulators["controller"]
        pace.settings = pace.settings.model_copy(update={"tare": 2000.0})
        pace.exchange(b":SENS:PRES:CORR:OFFS:STAT 1")
        lab.inject("controller", "drop")

    result = lab.impatient(1).run(watch=at_step("point 2", meddle))
    assert (result.status, "tare of 0.02 bar" in result.stop_reason) == ("paused", True)
    assert lab.simulated.world.is_safe
    assert not any(step.unconfirmed for step in result.safe_state)
    with lab.store() as store:
        stored = store.load("last").configuration["bench"]["instruments"]["controller"]
    assert stored["corrections"] == HEAD
    assert any("keller: Its gain (register 0x0382) is 1.000010" in each for each in result.warnings)
    with pytest.raises(NotReadyError, match=r"tare of 0\.02 bar"):
        lab.bench({"instruments.controller.simulation.tare": "20 mbar"}).resume()
    assert lab.bench({"instruments.controller.simulation.tare": DELETE}).resume().status == "finished"


def test_a_reference_with_an_offset_still_shows_a_vent_that_failed(tmp_path):
    lab = small_vcd(tmp_path).bench({"instruments.keller.simulation.user_offset": "12 mbar"})
    lab.bench({"instruments.keller.corrections.offset": "0 bar"})
    procedure = load_procedure(lab.plan_path, lab.bench_path)
    roles = {"pressure_controller": "operator", "reference_pressure": procedure.roles["reference_pressure"]}
    with (
        run_context_of(procedure, Person(), lambda progress: None) as (context, simulated),
        context.station(procedure.bench, roles) as station,
    ):
        simulated.world.pump_to(9e5)
        simulated.world.blocked_vent = True
        simulated.clock.sleep(600)
        (step,) = make_safe(station)
    assert (step.outcome, "still reads" in step.cause) == ("unconfirmed", True)
