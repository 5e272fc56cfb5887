import signal

import pytest

from tests.lab import DELETE, Person, at_step, shown
from tests.procedures.vcd.test_runs import assert_truth_within_u


def typing(channel, *entries):
    """A person who types these for one display before reading it properly."""
    left = list(entries)
    return Person(
        lambda prompt: (
            left.pop(0) if left and prompt.address and prompt.address.channel.endswith(channel) else None
        )
    )


def test_every_role_by_hand_with_decimal_commas(field):
    field.plan({"devices.#0.type": 2})
    result = field.run(
        Person(lambda prompt: shown(prompt).replace(".", ",") if prompt.kind == "value" else None)
    )
    assert (result.verdict, len(result.points)) == ("pass", 9)
    assert_truth_within_u(field, result)
    assert field.simulated.world.is_safe
    with field.store() as store:
        assert {
            (row.instrument, row.raw) for row in store.readings("last") if row.channel == "barometer"
        } == {("operator", "985,0")}


@pytest.mark.parametrize(
    ("channel", "slip", "objection"),
    [
        ("gauge", "", "not a number"),
        ("gauge", "1.0.1", "not a number"),
        ("gauge", "1015", "not possible"),
        ("gauge", "2.0011", "too far from the set-point"),
        ("air_humidity", "0,55", "widens the limits"),
        ("thermometer", "nan", "not a number"),
        ("conversion_factor", "2.80931", "outside the device's limit"),
    ],
)
def test_a_slip_is_asked_again_and_recorded(field, channel, slip, objection):
    field.bench({"simulation.ambient_temperature": "20 degC", "simulation.ambient_humidity": "55 %"})
    result = field.run(typing(channel, slip))
    assert result.verdict == "pass"
    assert objection in field.person.told[0]
    with field.store() as store:
        assert store.load("last").notes("rejected_entry")[0]["typed"] == slip


def test_a_bad_device_can_be_recorded_by_typing_twice(field):
    point = field.run(typing("conversion_factor", "2.20000", "2,20000")).devices[0].points[0]
    assert (point.c_device, point.verdict) == (2.2, "fail")


def test_a_skipped_reading_never_passes(field):
    assert field.run(typing("conversion_factor", "skip")).devices[0].reasons == ("Incomplete: point 1",)


def test_a_point_kept_far_from_its_set_point_never_passes(field):
    assert field.run(typing("gauge", "1.2000", "1.2000")).devices[0].points[0].verdict == "incomplete"


def test_too_few_digits_cannot_pass(field):
    assert field.run(typing("conversion_factor", "2.09")).devices[0].points[0].verdict == "pass"
    assert field.run(typing("conversion_factor", "2.1", "2.1")).devices[0].points[0].verdict == "inconclusive"


def test_ctrl_c_at_a_prompt_still_asks_for_the_vent(field):
    person = Person(
        lambda prompt: signal.raise_signal(signal.SIGINT) if prompt.text.startswith("gauge") else None
    )
    result = field.run(person)
    assert (result.status, result.safe_state[0].outcome) == ("aborted", "operator")
    assert field.simulated.world.is_safe


def test_hand_pump_and_typed_gauge_beside_automatic_instruments(lab):
    keys = {"instrument": "operator", "unit": "bar", "channel": DELETE, "certificate.corrections": DELETE}
    lab.bench({f"sensors.transmitter.{key}": value for key, value in keys.items()})
    result = lab.plan({"roles": {"pressure_controller": "operator"}}).run()
    assert result.verdict == "pass"
    assert sum(prompt.action == "set_pressure" for prompt in lab.person.asked) == 9
    assert "controller" not in [each.name for each in result.instruments]
    assert_truth_within_u(lab, result)


def test_typed_device_beside_an_automatic_one(slow_lab):
    first = slow_lab.read(slow_lab.plan_path)["devices"][0]
    typed = first | {"serial": "77", "instrument": "operator", "display_units": {"volume": "m3"}}
    slow_lab.plan({"devices": [first, typed]}).bench(
        {"simulation.devices.77": {"pressure_gain": "0.2 %"}, "simulation.converter_probe_lag": "150 s"}
    )
    result = slow_lab.run()
    assert [device.verdict for device in result.devices] == ["pass", "pass"]
    assert_truth_within_u(slow_lab, result)


def test_automatic_gauge_sensor_with_a_barometer(lab):
    lab.bench(
        {
            "instruments.keller.zero": "ambient",
            "instruments.keller.simulation": DELETE,
            "simulation.ambient_pressure": "950 hPa",
        }
    )
    keys = {"quantity": "gauge pressure", "range": ["0 barg", "100 barg"], "certificate.corrections": DELETE}
    assert_truth_within_u(
        lab, lab.bench({f"sensors.transmitter.{key}": value for key, value in keys.items()}).run()
    )


def test_a_vent_by_hand_is_read_back_where_a_transmitter_can(lab):
    lab.plan({"roles": {"pressure_controller": "operator"}})

    def valve_stuck():
        lab.simulated.world.vent = lambda: None
        lab.context.abort.request("Enough.")

    vent = lab.run(watch=at_step("point 2", valve_stuck)).safe_state[-1]
    assert (vent.outcome, "transmitter still reads" in vent.cause) == ("unconfirmed", True)
