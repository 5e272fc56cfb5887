"""Meters in air, with the water that the room's sensors show."""

import csv

import pytest

from analysis.gas.air import water_fraction
from simulators.physics.loop.gas_table import room_air
from tests.gascal.logs.loops import (
    ABSOLUTE,
    AIR,
    INLET,
    NOZZLE,
    REFERENCE,
    THERMOMETER,
    Loop,
    ideal_nozzle_flow,
    sensor,
    shared_case,
)
from tests.lab import DELETE

# CoolProp's mole fractions of water at 20 °C: at 1.01325 bar and 50 %RH, and saturated at 5 bar.
WATER, SATURATED_AT_5_BAR = 0.0115913, 0.0047541
ROLES = {"barometer": "air_p", "ambient_temperature": "air_t", "ambient_humidity": "air_h"}
SENSORS = {"p": ABSOLUTE, "p2": ABSOLUTE, "t": THERMOMETER, "t2": THERMOMETER, "back": ABSOLUTE}
SENSORS |= {"air_p": ABSOLUTE, "air_t": THERMOMETER, "air_h": sensor("humidity", 10, 90, "4 %")}
AT_THE_METER = {"volume": "0 l", "pressure": "p", "temperature": "t", "pulses": "counter:1"}
BEHIND_IT = {"volume": "1 l", "pressure": "p2", "temperature": "t2"}


def shift_pct(water):
    """How much more volume a nozzle passes than in dry air."""
    return 100 * (ideal_nozzle_flow(water, 20) / ideal_nozzle_flow(0, 20) - 1)


def row(bar=0.95, celsius=20, **more):
    room = {"air_p": 1.01325, "air_t": 20, "air_h": 50}
    return {"p": bar, "p2": bar, "t": celsius, "t2": celsius, "back": 0.2, "meter": 1563} | room | more


def suction(folder, bar=0.95, **state):
    nozzle = BEHIND_IT | {"valve": "v", "back_pressure": "back", "inlet": INLET}
    positions = {"meter": AT_THE_METER, "nozzle": nozzle}
    bench = {"roles": ROLES, "sensors": SENSORS, "loop": {"positions": positions}, "nozzles": {"N": NOZZLE}}
    return Loop(folder, bench, ["meter"], bar, 56, AIR).laps(row(bar, **state))


def meter_of(loop, air=None):
    return (loop.change(bench={"loop.air": air}) if air else loop).result()["meters"][0]


def error_of(meter):
    return meter["points"][0]["error_pct"]


def test_the_shared_case_of_a_perfect_meter(shared, tmp_path):
    meter = meter_of(shared_case(shared, tmp_path, "humid-air"))
    assert error_of(meter) == pytest.approx(0, abs=0.005)
    assert "room_h read 65 %" in meter["warnings"][0]


def test_both_equations_for_water_agree_with_coolprop(shared):
    with (shared / "gas" / "more" / "humid_air_water_fraction_COMPUTED.csv").open(encoding="utf-8") as file:
        rows = [list(map(float, each.values())) for each in csv.DictReader(file)]
    assert len(rows) == 8
    for p, celsius, humidity, _, _, expected in rows:
        state = p, celsius + 273.15, humidity
        assert water_fraction(*state) == pytest.approx(expected, rel=0.004)
        assert room_air(*state).fractions["water"] == pytest.approx(expected, rel=0.01)


def test_the_rooms_water_fraction_holds_in_the_pipe_and_enters_the_budget(tmp_path):
    loop = suction(tmp_path)
    unsaid, room, dried = (meter_of(loop, air) for air in (None, "room", "dried"))
    assert room["laps"][0]["composition"]["water"] == pytest.approx(WATER, rel=1e-3)
    assert error_of(dried) - error_of(room) == pytest.approx(shift_pct(WATER), abs=0.005)
    budget = {line["source"]: line["u_pct"] for line in room["points"][0]["budget"]}
    assert budget["air_h: certificate"] == pytest.approx(shift_pct(WATER) * 2 / 50, rel=0.03)
    assert (room["warnings"], dried["warnings"], unsaid["points"]) == ([], [], room["points"])
    (warning,) = unsaid["warnings"]
    assert "air_h read 50 %" in warning and "+0.19" in warning and "loop.air" in warning


def test_compressed_air_is_not_the_rooms(tmp_path):
    loop = suction(tmp_path, bar=5)
    unsaid = meter_of(loop)
    assert unsaid["points"] == meter_of(loop, "dried")["points"]
    (warning,) = unsaid["warnings"]
    assert f"{100 * SATURATED_AT_5_BAR:.2f} mol %" in warning
    assert f"up to -{shift_pct(SATURATED_AT_5_BAR):.2f}" in warning
    assert "would lose water at 5 bar" in loop.change(bench={"loop.air": "room"}).refusal()


def test_air_that_is_colder_than_the_rooms_dew_point_is_not_the_rooms(tmp_path):
    meter = meter_of(suction(tmp_path, celsius=5, meter=1522).change(plan={"matrix.flows": ["55 m3/h"]}))
    assert "water" not in meter["laps"][0]["composition"]
    assert "would lose water" in meter["warnings"][0]


def test_water_that_the_plan_states_holds_and_is_compared(tmp_path):
    def planned(water):
        humid = {name: (1 - water) * share for name, share in AIR.items()} | {"water": water}
        return meter_of(suction(tmp_path).change(plan={"gas.composition": humid}))

    right, low = planned(WATER), planned(0.005)
    assert right["warnings"] == [] and low["laps"][0]["composition"]["water"] == pytest.approx(0.005)
    assert "-0.11" in low["warnings"][0]


def test_a_humidity_that_is_lacking(tmp_path):
    loop = suction(tmp_path).laps(row(air_h="---"), row(), row(air_h="---"), row(air_h=95))
    meter = meter_of(loop, "room")
    first, *others = meter["laps"]
    assert "humidity is not known" in first["invalid"]
    assert [lap["composition"]["water"] / WATER for lap in others] == pytest.approx([1, 1, 1.9], rel=1e-3)
    assert "last known" in meter["warnings"][0] and "outside its certified range" in meter["warnings"][1]

    loop.laps(row()).change(mapping={"sensors.air_h": DELETE})
    assert "sensors.air_h: is missing" in loop.refusal()
    (warning,) = meter_of(loop.change(bench={"loop.air": DELETE}))["warnings"]
    assert "no reading of the ambient humidity" in warning and "taken as dry" in warning


def test_between_meters_the_water_changes_only_the_reynolds_number(tmp_path):
    positions = {"meter": AT_THE_METER, "ref": BEHIND_IT | {"pulses": "counter:2"}}
    bench = {
        "roles": ROLES,
        "sensors": SENSORS,
        "loop": {"positions": positions},
        "standards": {"R": REFERENCE},
    }
    loop = Loop(tmp_path, bench, ["meter"], 0.95, 56, AIR).laps(row(R=1563))
    unsaid = meter_of(loop)
    room, dried = (meter_of(loop, air)["points"][0] for air in ("room", "dried"))
    assert unsaid["points"] == [dried] and "air_h read 50 %" in unsaid["warnings"][0]
    assert room["error_pct"] == pytest.approx(0, abs=1e-9)
    assert room["reynolds"] / dried["reynolds"] == pytest.approx(1 - WATER * (1 - 18.015 / 28.966), abs=2e-4)


def test_a_nozzle_in_the_room_has_the_rooms_sensors_in_its_budget_where_the_bench_says_so(example):
    room = {name: SENSORS[name] | {"channel": name} for name in ROLES.values()}
    nozzle = example("nozzle").change(
        bench={"roles": ROLES} | {f"sensors.{name}": each for name, each in room.items()},
        plan={"points": {"inlet": "room", "repeats": 1}, "gas": {"method": "gerg2008", "composition": AIR}},
        mapping={f"sensors.{name}": name for name in room},
    )
    titles = "timestamp,pass,PT101,PT102,PDT103,TT104,TT105,air_p [bar],air_t [degC],air_h [%],gate"
    rows = (
        f"2026-03-17T07:00:{n}0Z,1,100.00{n},20.{n},20.0,20.00{n},20.00{n},1.0132,20.0,50.0,"
        for n in range(4)
    )
    nozzle.write("\n".join([titles, *rows]) + "28900.0")
    (unsaid,), (said,) = (
        nozzle.change(bench=keys).result()["nozzle"]["points"] for keys in ({}, {"loop.air": "room"})
    )
    sources = [{line["source"] for line in point["budget"]} for point in (unsaid, said)]
    assert unsaid["cd"] == pytest.approx(said["cd"], abs=1e-12)
    assert "air_h: certificate" in sources[1] - sources[0]


def test_a_stored_run_can_be_told_that_its_air_was_dried(tmp_path):
    loop = suction(tmp_path)
    before = loop.imported().json["meters"][0]
    assert '--set "bench.loop.air=dried"' in before["warnings"][0]
    assert loop.command("reprocess", "last", "--set", "bench.loop.air=dried", "--reason", "Dryer").status == 0
    after = loop.command("show", "last", "--json").json["meters"][0]
    assert after["warnings"] == []
    assert error_of(after) - error_of(before) == pytest.approx(shift_pct(WATER), abs=0.005)
