"""Small logs whose results are worked out by hand."""

import math

import pytest

from tests.lab import DELETE

# At one pressure and temperature the densities cancel. The reference reads 0.2 % high, so 7700 pulses at
# 770 /m3 are 10/1.002 m3; the meter's 2412 pulses at 240 /m3 are 10.05 m3. 10.05 × 1.002 / 10 = 1.00701.
ERROR_PCT = 0.701
STATE = "20,0,15,15"
PER_LAP = {"counters": {"counting": "per lap", "time": {"column": "T", "unit": "s"}}}
LAYOUTS = {
    "per lap": (PER_LAP, f"08:00:00,1,{STATE},7700,2412,72"),
    "counted up in each lap": (
        PER_LAP,
        f"08:00:00,1,{STATE},0,0,0\n08:00:30,1,{STATE},3208,1004,30\n08:01:12,1,{STATE},7700,2412,72",
    ),
    "totals that roll over": (
        {"counters": {"counting": "total"}, "standards.G1000.pulses.rolls_over_at": 65536},
        f"07:59:00,,{STATE},5,5,\n08:00:00,1,{STATE},60000,1000,\n08:00:40,1,{STATE},64277,2340,\n"
        f"08:01:12,1,{STATE},2164,3412,\n08:02:00,,{STATE},9000,9000,",
    ),
    "totals after each lap": (
        {
            "counters": {
                "counting": "total after lap",
                "time": {"column": "T", "unit": "s", "counting": "per lap"},
            }
        },
        f"07:59:00,,{STATE},300,88,\n08:00:00,1,{STATE},8000,2500,72",
    ),
}


@pytest.fixture
def meter(example):
    units = {"p": "bar", "dp2": "mbar", "t": "degC", "t2": "degC"}
    mapping = {
        "time": {"column": "when", "zone": "+01:00"},
        "rows": {"lap": "lap", "steadiness": "By hand."},
        "sensors": {
            name: {"column": name, "unit": unit, "resolution": f"0.001 {unit}"}
            for name, unit in units.items()
        },
        "standards": {"G1000": {"pulses": {"column": "ref"}}},
        "meters": [{"pulses": {"column": "item"}}],
    }
    plan = {
        "matrix": {"pressures": ["20 bar"], "flows": ["500 m3/h"], "repeats": 1},
        "fit": {"enabled": False},
    }
    bench = {"standards.G1000.certificate.coefficients": [0.2]}
    return example("meter").change(mapping=mapping, plan=plan | {"references": ["G1000"]}, bench=bench)


def logged(meter, changes, rows, header="when,lap,p,dp2,t,t2,ref,item,T"):
    meter.change(mapping=changes | {"counters.timing": "1 ms"})
    return meter.write("\n".join([header, *(f"2026-03-17 {row}" for row in rows.splitlines())]))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_way_to_count_gives_the_hand_result(meter, layout):
    result = logged(meter, *LAYOUTS[layout]).result()
    (point,) = result["points"]
    assert point["error_pct"] == pytest.approx(ERROR_PCT, abs=1e-9)
    assert point["q_m3_h"] == pytest.approx(500 / 1.002)
    assert result["meters"][0]["laps"][0]["started"] == "2026-03-17T07:00:00Z"
    budget = {line["source"]: line["u_pct"] for line in point["budget"]}
    assert budget["counting: ±1 pulse"] == pytest.approx(
        100.701 * math.hypot(1 / 2412, 1 / 7700) / 6**0.5, rel=1e-3
    )
    # One time serves both counters, so its whole seconds cancel, and only the stated 1 ms is left.
    assert budget["counting: timing and skew"] == pytest.approx(
        100.701 * 1e-3 / 72 * (2 / 3) ** 0.5, rel=1e-2
    )


def test_start_and_end_in_one_row_show_the_drift(meter):
    ends = {
        f"sensors.{n}": {"start": f"{n} a", "end": f"{n} b", "unit": u}
        for n, u in (("p", "bar"), ("t", "degC"), ("t2", "degC"))
    }
    changes = PER_LAP | ends | {"meters.#0.pulses": {"start": "from", "end": "to"}, "rows.steadiness": DELETE}
    header = "when,lap,p a,p b,dp2,t a,t b,t2 a,t2 b,ref,from,to,T"
    rows = (
        "08:00:00,1,20,20,0,15,15,15,15,7700,100,2512,72\n08:02:00,2,20,20,0,15,15.2,15,15.2,7700,0,2412,72"
    )
    result = logged(meter, changes, rows, header).result()
    steady, drifting = result["meters"][0]["laps"]
    assert steady["error_pct"] == pytest.approx(ERROR_PCT, abs=1e-9) and result["verdict"] is None
    assert "temperature drifted by 0.2 K" in drifting["invalid"]
    assert "sensors.t: with one row per lap" in meter.change(mapping={"sensors.t": "t a"}).refusal()


def test_means_alone_claim_no_steadiness(meter):
    changes, row = LAYOUTS["per lap"]
    result = logged(meter, changes | {"rows.steadiness": DELETE}, row).result()
    assert result["verdict"] == result["meters"][0]["verdict"] == "incomplete"
    assert "does not show that pressure and temperature kept" in result["points"][0]["remarks"][0]
    assert "needs p and t at the start" in meter.change(plan={"laps.line_pack": "correct"}).refusal()


def test_a_total_that_goes_back_or_lacks_its_start_is_no_count(meter):
    changes, rows = LAYOUTS["totals that roll over"]
    assert (
        "goes back in row 5"
        in logged(
            meter,
            {"counters": changes["counters"]},
            rows + f"\n08:03:00,2,{STATE},0,0,\n08:04:12,2,{STATE},7700,2412,",
        )
        .change(mapping={"rows.point": "p"})
        .result()["meters"][0]["laps"][0]["invalid"]
    )
    changes, rows = LAYOUTS["totals after each lap"]
    rows += f"\n08:02:00,2,{STATE},9000,2800,9\n08:03:00,3,{STATE},16700,5212,72"
    logged(meter, changes | {"rows.leave_out": [{"rows": [4, 4], "reason": "Aborted"}]}, rows)
    assert "only one of its two totals" in meter.result()["meters"][0]["laps"][1]["invalid"]


def test_a_total_over_rows_is_not_divided_by_the_lap_time(meter):
    changes = PER_LAP | {"meters.#0.pulses.counting": "total"}
    assert "must cover the same window" in logged(meter, changes, LAYOUTS["per lap"][1]).refusal()


@pytest.fixture
def converter(example):
    """PT with K = 0.95, a gauge sensor that reads 10 mbar low, and a barometer that is read once."""
    certificate = {"number": "C", "due": "2026-12-31", "uncertainty": "0.5 mbar"}
    corrections = [{"reading": reading, "correction": "10 mbar"} for reading in ("0 barg", "90 barg")]
    bench = {
        "sensors.p.quantity": "gauge pressure",
        "sensors.p.range": ["0 barg", "90 barg"],
        "sensors.p.certificate.corrections": corrections,
        "sensors.air": {
            "quantity": "pressure",
            "instrument": "logger",
            "channel": "3",
            "range": ["800 hPa", "1100 hPa"],
            "certificate": certificate,
        },
        "roles.barometer": "air",
    }
    plan = {"devices.#0.gas": DELETE, "devices.#0.conversion": "PT", "devices.#0.compressibility_ratio": 0.95}
    mapping = {
        "time": {"column": "s", "unit": "s", "since": "2026-03-17T08:00:00Z"},
        "rows": {"point": "no", "phase": {"column": "state", "measuring": "take"}},
        "sensors": {"p": {"column": "p", "unit": "barg"}, "t": "t", "air": {"column": "air", "hold": "1 h"}},
        "burst": DELETE,
        "devices": [{"readings": {"conversion_factor": "C"}}],
    }
    return example("vcd").change(bench=bench, plan=plan, mapping=mapping)


def converter_log(temperatures):
    rows = [f"{10 * n},5,wait,41.0000,{t:.3f},{'' if n else 990}," for n, t in enumerate(temperatures)]
    return "\n".join(
        ["s,no,state,p [bar],t [°C],air [hPa],C", *rows, f"{10 * len(rows)},5,take,41.0000,15.000,,43.70000"]
    )


def test_converter(converter):
    result = converter.write(converter_log([15.0] * 20)).result()
    centre, device = result["points"][4], result["devices"][0]
    # p = 41 + 0.010 + 0.990 = 42 bar and T = Tb, so C = 42 / 1.01325 / 0.95 = 43.632396.
    assert centre["error_pct"] == pytest.approx(100 * (43.7 / 43.632396 - 1), abs=1e-5)
    assert (centre["verdict"], result["verdict"]) == ("pass", "incomplete")
    assert {each["verdict"] for each in (*device["inspection"], *device["constants"])} == {"incomplete"}
    assert device["volume_check"]["remarks"] == result["points"][0]["remarks"] == ["Not measured."]


def test_a_statement_covers_what_the_log_lacks_and_not_what_it_shows(converter):
    centre = converter.write(converter_log([15.0] * 5)).result()["points"][4]
    assert centre["remarks"] == ["The log does not show that the temperature was steady for 180 s."]
    assert centre["verdict"] == "incomplete"
    assert converter.change(mapping={"rows.steadiness": "By eye."}).result()["points"][4]["verdict"] == "pass"
    centre = converter.write(converter_log([14.8 + 0.01 * n for n in range(20)])).result()["points"][4]
    assert (
        centre["verdict"] == "incomplete" and "had not settled: it drifts by 0.18 K" in centre["remarks"][0]
    )


def test_a_temperature_converter_that_shows_only_volumes(example):
    device = {"serial": "1", "instrument": "port", "conversion": "T", "fixed_pressure": "1.01325 bar"}
    device |= {
        "temperature_range": ["-10 degC", "40 degC"],
        "pulse_constant": "10 /m3",
        "compressibility_ratio": 1.0,
    }
    volumes = {
        f"{n}_volume": {"before": f"{n} 0", "after": f"{n} 1", "unit": "m3"} for n in ("measured", "base")
    }
    vcd = example("vcd").change(
        plan={"devices": [device]}, mapping={"devices": [{"readings": volumes}], "sensors.p": DELETE}
    )
    rows = [
        f"2026-03-17 09:0{n},{t},100,0.0000,10.0000,0.0000,{vb}"
        for n, (t, vb) in enumerate([("40.000", "9.2100"), ("15.000", "10.0100")])
    ]
    result = vcd.write("\n".join(["Time,t ref,Pulses,measured 0,measured 1,base 0,base 1", *rows])).result()
    cold, centre, warm = (point["error_pct"] for point in result["points"])
    assert (cold, centre, warm) == (
        None,
        pytest.approx(0.1),
        pytest.approx(100 * (0.921 * 313.15 / 288.15 - 1)),
    )
    assert result["devices"][0]["volume_check"]["verdict"] == "pass"


def test_a_tank_from_one_row(example):
    """With B = -6 cm3/mol, nitrogen at 20 °C has 1.1496 kg/m3 at 1 bar and 2.2998 kg/m3 at 2 bar."""
    tank = {
        "serial": "T",
        "volume": "2 m3",
        "thermal_expansion": "0 ppm/K",
        "pressure_expansion": "0 ppm/bar",
    }
    tank |= {"pressure": "pt", "temperature": "t_prover", "temperature_gradient": "0.05 K", "timer": "timer"}
    tank |= {"diverter": "d", "drain": "v", "pump": "w", "switch_timing": "1 ms", "inventory_volume": "0 l"}
    tank |= {
        "start_pressure": "1 bar",
        "end_pressure": "20 bar",
        "max_pressure": "25 bar",
        "inventory_temperature": "ti",
    }
    paper = {"number": "C", "due": "2026-12-31", "uncertainty": "0.03 %"}
    bench = {
        "provers": DELETE,
        "loop.positions.prover": DELETE,
        "pvtt_tanks.tank": tank | {"certificate": paper},
    }
    for name, quantity, span in (
        ("pt", "pressure", ["0 bar", "25 bar"]),
        ("ti", "temperature", ["0 degC", "40 degC"]),
    ):
        bench[f"sensors.{name}"] = {
            "quantity": quantity,
            "instrument": "x",
            "channel": name,
            "range": span,
            "certificate": paper | {"uncertainty": "0.1 K" if name == "ti" else "1 mbar"},
        }
    plan = {
        "reference": "tank",
        "points": {"pressures": ["10 bar"], "repeats": 1},
        "gas.composition_percent": {"N2": 100},
    }
    sensors = {name: {"start": f"{name} a", "end": f"{name} b"} for name in ("p", "t", "pb", "ti")}
    sensors |= {
        "pt": {"before": "p0", "end": "p1", "after": "p2"},
        "t_prover": {"before": "t0", "after": "t2"},
    }
    cells = dict.fromkeys(("p a [bar]", "p b [bar]"), "10.0000") | {
        "pb a [bar]": "1.0000",
        "pb b [bar]": "2.1000",
    }
    cells |= {f"{title} [°C]": "20.00" for title in ("t a", "t b", "ti a", "ti b", "t0", "t2")}
    cells |= {
        "p0 [bar]": "1.0000",
        "p1 [bar]": "2.1000",
        "p2 [bar]": "2.0000",
        "gate": "22800.0",
        "timestamp": "2026-03-17T08:00Z",
    }
    nozzle = example("nozzle").change(bench=bench, plan=plan, mapping={"sensors": sensors, "rows": {}})
    (point,) = nozzle.write(f"{','.join(cells)}\n{','.join(cells.values())}").result()["points"]
    assert point["mass_flow_kg_s"] == pytest.approx(2 * (2.2998 - 1.1496) / 22.8, rel=2e-4)
    assert (point["verdict"], point["remarks"]) == (
        "incomplete",
        ["The log does not show that the tank had settled."],
    )


BURST = "100,1000.0000,1010.0000,5000.0000,5453.3706"


def with_centre(example, *bursts):
    """The example's centre point once for each burst: pulses, and Vm and Vb before and after."""
    vcd, centre = example("vcd"), "2026-03-17 09:09,1000001,42.0117,15.003,45.3378,,,,,,"
    return vcd.replace(centre + BURST, "\n".join(centre + burst for burst in bursts))


@pytest.mark.parametrize("bursts", [(BURST, ",,,,"), (",,,,", BURST)])
def test_a_burst_counts_in_any_row_of_its_point(example, bursts):
    assert with_centre(example, *bursts).result()["devices"][0]["volume_check"]["verdict"] == "pass"


@pytest.mark.parametrize("rows", [{}, {"rows.point": "p ref"}])
def test_of_two_bursts_the_last_counts_with_a_warning(example, rows):
    vcd = with_centre(example, BURST, "200,1010.0000,1030.0000,5453.3706,6360.1118").change(mapping=rows)
    result = vcd.result()
    check = result["devices"][0]["volume_check"]
    assert (check["pulses"], check["measured_volume_m3"], check["verdict"]) == (200, 20, "pass")
    assert any("Rows 6 to 7 of the log hold several bursts" in each for each in result["warnings"])


def test_a_held_value_is_no_reading_before_a_burst(example):
    held = {"column": "p ref", "before": "p0", "unit": "bar", "hold": "1 h"}
    vcd = example("vcd").change(mapping={"sensors.p": held})
    vcd.write(vcd.log.read_text(encoding="utf-8").replace("\n", ",p0\n", 1))
    with_hold = vcd.result()["logs"][0]["readings"]
    assert with_hold == vcd.change(mapping={"sensors.p.hold": DELETE}).result()["logs"][0]["readings"]
