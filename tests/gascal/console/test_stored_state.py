"""The console and a served bench that other processes use."""

import shutil

import pytest

from procedures.guardian.protocol import kill
from tests.gascal.console.site import running_site
from tests.lab import gascal
from tests.served import served, until

pytestmark = pytest.mark.slow
TELL_GUARDIAN = """
from procedures.guardian.starting import GuardianProcess as Guardian
start = Guardian.__init__
def once(self, briefing):
    Guardian.__init__ = lambda self, briefing: __import__("time").sleep(1000)
    start(self, briefing)
    briefing.bench_path.with_name("guardian").write_text(str(self.id))
Guardian.__init__ = once
"""


def test_a_bench_is_shown_as_it_is_whoever_has_it_and_after_a_restart(lab, tmp_path):
    def shown(site):
        found = site.get("benches/copy:bench")
        return found["shown_as"], found["made_safe"], found["unsafe"]

    folder = tmp_path / "site"
    with served(lab) as bench:
        (folder / "copy").mkdir(parents=True)
        shutil.copy(bench.path, folder / "copy/bench.toml")
        shutil.copy(lab.plan_path, folder / "copy/plan.toml")
        with running_site(folder) as site:
            site.post("benches/copy:bench/safe")
            until(lambda: shown(site) == ("idle", True, False))
            runner = bench.start("run", lab.plan_path, "--bench", bench.path, "--yes", before=TELL_GUARDIAN)
            bench.await_pressure()
            assert shown(site) == ("in use", False, False)
            assert 'data-word="in use"' in site.client.get("/").text
            site.post("benches/copy:bench/watch")
            until(lambda: site.get("benches/copy:bench")["problems"])
            kill(int((lab.folder / "guardian").read_text()))
            runner.kill()
            until(lambda: shown(site) == ("not confirmed safe", False, True))
            assert site.get("benches/copy:bench")["problems"] == []
        shutil.copytree(folder / "copy", tmp_path / "later/copy")
        with running_site(tmp_path / "later") as site:
            assert (shown(site), bench.world.is_safe) == (("not confirmed safe", False, True), False)
            checked = site.post("check", bench="copy:bench", plan="copy:plan").json()
            assert (checked["ok"], checked["bench_state"]["state"]) == (True, "not confirmed safe")
            assert gascal("safe", "--bench", bench.path).status == 0
            assert (shown(site), bench.world.is_safe) == (("idle", True, False), True)
