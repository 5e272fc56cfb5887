"""How soon a reading is on the screen, and how the page bears a long history.

Run `python -m benchmarks.console` in a clone with the test extra and Chromium.
"""

import math
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from acquisition.store.runs.run_log import RunLog
from analysis.units import Kind
from procedures.running.progress import Band, Sample
from tests.gascal.console.browser import Visit, chromium
from tests.gascal.console.site import running_site
from tests.lab import Lab

HISTORY_S = 12 * 3600
WATCH_S = 30
# Notes when each pressure has been painted, and the gaps between frames.
OBSERVER = """() => {
    Object.assign(window, {painted: [], gaps: []});
    const readout = document.querySelector("[data-trace=pressure] .readout");
    new MutationObserver(() => {
        const text = readout.textContent.split(" ")[0];
        requestAnimationFrame(() => setTimeout(() => painted.push([Date.now() / 1000, text])));
    }).observe(readout, {childList: true});
    let last = performance.now();
    const frame = (now) => { gaps.push(now - last); last = now; requestAnimationFrame(frame); };
    requestAnimationFrame(frame);
}"""


def note_readings(live) -> list[tuple[float, str]]:
    """For each pressure shown, the moment at which its instrument had answered, before the commit."""
    noted, answered = [], [0.0]
    add_readings, sampled = RunLog.add_readings, live.sampled

    def before_commit(log, *rows):
        answered[0] = time.time()
        add_readings(log, *rows)

    def on_sample(sample):
        sampled(sample)
        if sample.label == "pressure":
            noted.append((answered[0], f"{sample.value / 1e5:.4f}"))

    RunLog.add_readings, live.sampled = before_commit, on_sample
    return noted


def add_history(live, until: float) -> None:
    """Three made-up traces at one reading a second, before the run's own."""
    live._traces.clear()
    held = (
        ("pressure", Kind.PRESSURE, 14e5),
        ("temperature", Kind.TEMPERATURE, 263.15),
        ("flow", Kind.FLOW, 0.3),
    )
    with live.changing():
        for second in range(-HISTORY_S, 0):
            for label, kind, level in held:
                value = level * (1 + 0.01 * math.sin(second / 900) + 1e-4 * (second * 7919 % 13))
                live.sampled(Sample(label, kind, until + second, value, Band(level, level / 50)))


def watch(page, noted, title: str) -> None:
    page.evaluate(OBSERVER)
    page.wait_for_timeout(1000 * WATCH_S)
    painted, gaps = page.evaluate("[painted, gaps]")
    delays = []
    for moment, text in painted:
        # A value may repeat. The first of the repeats is the one that changed the screen.
        index = max(i for i, (taken, shown) in enumerate(noted) if shown == text and taken <= moment)
        while index and noted[index - 1][1] == text:
            index -= 1
        delays.append(moment - noted[index][0])
    print(
        f"{title}: {len(delays)} readings reached the screen in {statistics.median(delays):.3f} s (median) "
        f"and {max(delays):.3f} s (longest). The longest gap between frames was {max(gaps):.0f} ms."
    )


def main() -> None:
    with TemporaryDirectory() as scratch, running_site(Path(scratch)) as site, chromium() as browser:
        noisy = {
            "simulation.speed": 30.0,
            "simulation.bath_ramp": "20 K/min",
            "simulation.bath_settling": "15 s",
        }
        Lab(site.folder / "timed", "vcd").bench(noisy).plan({"sampling.samples": 1000})
        live = site.console.bench("timed:bench").live
        noted, page = note_readings(live), Visit(browser).page
        site.start("timed")
        page.goto(site.served.url)
        page.goto(f"{site.address}/benches/timed:bench/run")
        page.wait_for_selector("[data-trace=pressure] canvas")
        page.wait_for_timeout(5000)  # the worker starts
        watch(page, noted, "A new run")

        with live.changing():
            add_history(live, live.traces({})[0].rows[-1][0])
        began = time.perf_counter()
        page.reload()
        page.wait_for_selector("[data-trace=flow] canvas")
        print(f"A reload with 12 h of three traces at 1 Hz took {time.perf_counter() - began:.2f} s.")
        for button in page.get_by_role("button", name="All", exact=True).all():
            button.click()
        watch(page, noted, "All 12 h in view")


if __name__ == "__main__":
    main()
