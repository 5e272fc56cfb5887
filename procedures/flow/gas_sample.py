"""What is read to know the gas of a lap."""

from acquisition.scans import Scan
from drivers import InstrumentError, NoReading, Reading
from procedures.flow.lap import phase_of
from procedures.flow.plan import LoopPlan
from procedures.flow.setup import LoopSetup
from procedures.run import Run


def sample_gas(run: Run, setup: LoopSetup[LoopPlan], lap: int) -> Scan | None:
    """The room whose air is drawn, or the chromatograph's latest analysis. Without either, the plan says."""
    phase = phase_of(lap, "gas")
    if setup.plan.draws_room_air:
        return run.scan(phase, [address for each in setup.room for address in each.addresses])
    if (name := setup.roles.get("chromatograph")) is None:
        return None
    try:
        found: list[Reading] | NoReading = run.station.instruments[name].analysis()
    except InstrumentError as error:
        found = NoReading("analysis", str(error))
    return run.keep(phase, {name: found if isinstance(found, list) else [found]})
