"""One simulated nozzle against each primary standard: U, and the distance from its true Cd.

Run `python -m benchmarks.primaries` in a clone.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from analysis.gas import DRY_AIR, humid_air
from analysis.gas.composition import moist_air
from gascal.services.demo import deviation_pct, points_with_truth
from tests.lab import Lab

AIR = {"method": "gerg2008", "composition": dict(DRY_AIR.fractions)}
ROOM_AIR = dict(moist_air(humid_air(101325, 294.15, 0.5).water_fraction).fractions)
CASES = {
    "piston prover": ("plan.toml", {}, {}),
    "pVTt": ("plan-pvtt.toml", {}, {}),
    "mass and time": ("plan-mass-time.toml", {}, {}),
    "pVTt, dry air": (
        "plan-pvtt.toml",
        {"simulation.loop.gas": dict(DRY_AIR.fractions)},
        {"gas": AIR, "points.pressures": ["5 bar", "10 bar", "25 bar"]},
    ),
    "pVTt, room air": (
        "plan-pvtt.toml",
        {
            "simulation.ambient_temperature": "21 degC",
            "simulation.ambient_humidity": "50 %",
            "simulation.loop.gas": ROOM_AIR,
            "simulation.loop.outlet_pressure": "0.1 bar",
        },
        {"gas": AIR, "points": {"inlet": "room"}},
    ),
}

for name, (plan, bench_keys, plan_keys) in CASES.items():
    with TemporaryDirectory() as scratch:
        lab = Lab(Path(scratch), "primary")
        lab.plan_path = lab.folder / plan
        result = lab.bench(bench_keys).plan(plan_keys).run()
        points = points_with_truth(result, lab.procedure.plan, lab.simulated)
    expanded = [point["expanded_uncertainty_pct"] for point in points]
    worst = max(abs(deviation_pct(point)) / u for point, u in zip(points, expanded, strict=True))
    largest = points[expanded.index(max(expanded))]["budget"][:3]
    terms = ", ".join(f"{line['source']} {line['u_pct']:.3f}" for line in largest)
    print(f"{name}: U {min(expanded):.3f} to {max(expanded):.3f} %, |Cd - truth| / U {worst:.2f}; {terms}")
