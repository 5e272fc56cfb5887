"""A console on loopback, with small simulated benches."""

import time
from contextlib import contextmanager

import httpx

from acquisition import Store
from gascal.console.server import Listening, serving
from gascal.console.workspace import Workspace
from tests.lab import Lab, small_loop

QUICK_BATH = {"simulation.bath_ramp": "20 K/min", "simulation.bath_settling": "15 s"}
UNPACED = 1e6


def write_benches(folder):
    Lab(folder / "vcd", "vcd").bench(QUICK_BATH).plan({"points.count": 9, "sampling.samples": 2})
    # It stays at its first point for minutes.
    Lab(folder / "slow", "vcd").bench(QUICK_BATH | {"name": "Slow", "simulation.speed": 200.0}).plan(
        {"sampling.samples": 1000}
    )
    Lab(folder / "field", "vcd-field").bench({"simulation.operator": "person"})
    small_loop(folder / "meter")


class Site:
    def __init__(self, served, folder):
        self.served, self.folder, self.console = served, folder, served.console
        self.address, self.store = served.address, served.console.store
        headers = {"Authorization": f"Bearer {served.keys.token}"}
        self.client = httpx.Client(base_url=self.address, headers=headers, timeout=120, trust_env=False)

    def get(self, path, **query):
        return self.client.get(f"/api/{path}", params=query).raise_for_status().json()

    def post(self, path, **body):
        return self.client.post(f"/api/{path}", json=body)

    def start(self, name, **more):
        reply = self.post("runs", bench=f"{name}:bench", plan=f"{name}:plan", **({"yes": True} | more))
        assert reply.status_code == 201, reply.text
        return reply.json()["run_id"]

    def world(self, name):
        return self.console.bench(f"{name}:bench").simulation.bench.world

    def until(self, name, holds):
        """The bench's state, once it is as wanted."""
        deadline = time.monotonic() + 300  # a whole run under Wine can take over a minute
        while not holds(state := self.console.bench(f"{name}:bench").live.state()):
            assert time.monotonic() < deadline, state
            time.sleep(0.03)
        return state

    def until_idle(self, name):
        return self.until(name, lambda state: state.phase == "idle")

    def until_pressurised(self, name):
        self.until(
            name, lambda state: any(r.label == "pressure" and float(r.shown) > 10 for r in state.readouts)
        )
        assert not self.world(name).is_safe


@contextmanager
def running_site(folder):
    write_benches(folder)
    with (
        Store(folder / "runs.db") as store,
        serving(Workspace(folder), store, Listening(), UNPACED) as served,
    ):
        site = Site(served, folder)
        with site.client:
            yield site
