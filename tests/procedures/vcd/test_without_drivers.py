from procedures.log_import import logged_procedure
from tests.lab import gascal


def test_a_log_s_plan_may_leave_out_the_volume_check(tmp_path):
    assert gascal("init", "vcd", tmp_path / "vcd").status == 0
    plan = tmp_path / "vcd" / "plan.toml"
    text = plan.read_text(encoding="utf-8").replace("[volume_check]\n", "[volume_check]\nenabled = false\n")
    plan.write_text(text, encoding="utf-8")
    roles = logged_procedure(plan, tmp_path / "vcd" / "bench.toml").roles
    assert "bath" in roles
    assert "pulse_generator" not in roles
