"""A procedure of your own: hold a pressure, and see how steady it stays.

This is no leak test: the controller stays on, and makes up for what leaks.

Run it as it is with `gascal run hold.py --bench bench.toml`, or through plan.toml to change its values.
"""

from collections.abc import Iterable, Mapping
from statistics import linear_regression

from acquisition import Reference, RunRecord
from analysis.units import fields
from procedures import CustomProcedure, Figure, Plan, Run, Step, reach


class HoldPlan(Plan):
    """The keys of the plan file. They are written with units, and arrive in SI."""

    pressure: fields.Pressure = 20e5
    hold: fields.Duration = 300.0
    largest_drift: fields.PressureRate = 100 / 60


class HoldTest(CustomProcedure[HoldPlan]):
    title = "Pressure hold test"
    plan_type = HoldPlan
    needs = ("pressure_controller", "reference_pressure")

    def outline(self) -> list[Step]:
        return [Step(name="hold", label="Hold the pressure", expected_s=120 + self.plan.hold)]

    def perform(self, run: Run) -> None:
        run.step("hold", self.hold, run)  # a step is what gascal retries and resumes

    def hold(self, run: Run) -> None:
        gauge = self.reference("reference_pressure")
        bench = reach(run, gauge, self.plan.pressure)  # pauses the run unless the gauge settles there
        for number in range(11):
            if number:
                bench.keep_watch(self.plan.hold / 10, "Holding")  # this also notices a frozen gauge
            bench.scan("holding", gauge.addresses)  # stored for `figures`
        bench.confirm_alive()  # a frozen gauge shows no drift

    @staticmethod
    def figures(record: RunRecord, plan: HoldPlan, references: Mapping[str, Reference]) -> Iterable[Figure]:
        gauge, scans = references["reference_pressure"], record.scans("hold", "holding")
        if not scans:
            return
        mean = gauge.mean(scans, "hold")
        yield Figure(
            name="Pressure", value=mean.value / 1e5, expanded_uncertainty=mean.expanded / 1e5, unit="bar"
        )
        slope, _ = linear_regression([scan.time for scan in scans], [gauge.value(scan) for scan in scans])
        yield Figure(name="Drift", value=slope * 0.6, limit=plan.largest_drift * 0.6, unit="mbar/min")
