"""Points that are measured out of the plan's order."""

from drivers import InstrumentError
from procedures import Run
from tests.lab import at_step


def pause_at(lab, step):
    return at_step(step, lambda: lab.context.abort.request("Enough."))


def test_a_repeat_does_not_lend_its_room_to_earlier_points(field):
    room = {"simulation.ambient_temperature": "20 degC", "simulation.ambient_humidity": "55 %"}
    field.plan({"volume_check.enabled": False}).bench(room).run(watch=pause_at(field, "point 4"))
    field.bench({"simulation.ambient_temperature": "9 degC"})
    field.steer("repeat", "1", "--reason", "Hose", "--run", "last")
    result = field.resume(watch=pause_at(field, "point 4"))
    assert [round(each.t_k - 273.15) for each in result.ambient] == [9, 20, 20]
    assert [point.mpe_pct for point in result.devices[0].points[:3]] == [1.0, 0.5, 0.5]


def test_a_silent_point_is_measured_again_and_from_its_planned_side(lab, monkeypatch):
    lab.plan({"volume_check.enabled": False}).bench({"instruments.port1.quiet_time": "0 s"})
    result = lab.run(watch=at_step("point 5", lambda: lab.simulated.servers["port1"].close()))
    assert (result.status, "No device gave a reading at point 5" in result.stop_reason) == ("paused", True)

    moves, set_pressure = [], Run.set_pressure

    def spy(run, pressure):
        moves.append((round(lab.simulated.world.pressure / 1e5), round(pressure / 1e5)))
        set_pressure(run, pressure)

    monkeypatch.setattr(Run, "set_pressure", spy)
    repeat = at_step("point 5", lambda: lab.steer("repeat", "1", "--reason", "Hose", "--run", "last"))
    pause = pause_at(lab, "point 6")
    result = lab.resume(watch=lambda progress: (repeat(progress), pause(progress)))
    assert moves == [(1, 70), (70, 42), (1, 14)]
    assert [point.verdict for point in result.devices[0].points[:5]] == ["pass"] * 5


def test_a_slow_device_that_would_miss_the_detour_still_settles(lab):
    """It shows the point's pressure before the detour and after it, which is not a failure to follow."""
    lab.bench({"instruments.port1.simulation.measuring_cycle": "300 s"})
    lab.plan({"volume_check.enabled": False, "sampling.samples": 1, "settling.device_timeout": "20 min"})
    faults = [InstrumentError("No reply.")]

    def watch(progress):
        settling = faults and progress.activity.startswith("Settling: 1000001")
        if settling and lab.simulated.converter("port1", "1000001").show("pressure") > 41e5:
            raise faults.pop()  # at point 2
        pause(progress)

    pause = pause_at(lab, "point 3")
    point = lab.run(watch=watch).devices[0].points[1]
    assert (faults, point.verdict, point.remarks) == ([], "pass", ())
