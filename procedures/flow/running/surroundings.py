"""What is read beside the loop: the state of the room, and the gas of each lap."""

from typing import Any

from acquisition.instruments.scans import Address, MissingReadingError, Scan
from analysis.notices import message_of, notice
from drivers import InstrumentError, NoReading, Reading
from procedures.flow.lap import ROOM_PHASE, Analysis, SplitNote, phase_of
from procedures.flow.plan import LoopPlan
from procedures.flow.setup import ROOM_ROLES, LoopSetup
from procedures.results.run_result import AMBIENT_ROLES
from procedures.running.run import Run


class Room:
    """Read before each point. A sensor that fails stops nothing here."""

    def __init__(self, run: Run, setup: LoopSetup[Any]) -> None:
        self._run = run
        self._sensors = [setup.sensor(setup.roles[role]) for role in AMBIENT_ROLES if role in setup.roles]

    def read(self) -> list[Scan]:
        if not self._sensors:
            return []
        scan = self._run.scan(ROOM_PHASE, [address for each in self._sensors for address in each.addresses])
        for sensor in self._sensors:
            try:
                sensor.value(scan)
            except MissingReadingError as error:
                self._run.warn(notice("flow.ambient_gaps", cause=message_of(error)))
        return [scan]

    def stop_asking(self) -> None:
        """Typed values are asked for at the first point only, as a matrix runs unattended."""
        self._sensors = [each for each in self._sensors if not each.typed]


def _room_addresses(setup: LoopSetup[LoopPlan]) -> list[Address]:
    """A matrix runs unattended, so only the single point of a nozzle in the room asks for typed values."""
    plan = setup.plan
    if not plan.is_in_air or plan.air_supply(setup.loop) == "dried":
        return []
    sensors = (setup.sensor(setup.roles[role]) for role in ROOM_ROLES if role in setup.roles)
    return [each.sensor.address for each in sensors if plan.draws_room_air or not each.typed]


def sample_gas(run: Run, setup: LoopSetup[LoopPlan], lap: int) -> Scan | None:
    """The chromatograph's latest analysis, or the room whose air may be drawn."""
    phase = phase_of(lap, "gas")
    if (name := setup.roles.get("chromatograph")) is None:
        addresses = _room_addresses(setup)
        return run.scan(phase, addresses) if addresses else None
    chromatograph = run.station.instruments[name]
    try:
        found: list[Reading] | NoReading = chromatograph.analysis()
    except InstrumentError as error:
        found = NoReading("analysis", str(error))
    if not isinstance(found, list):
        return run.keep(phase, {name: [found]})
    scan = run.keep(phase, {name: found})
    if (split := getattr(chromatograph, "c6_plus_split", None)) is None:
        return scan
    run.note(SplitNote.event, SplitNote(lap=lap, split=split).model_dump())
    return Analysis(scan.time, scan.results, c6_plus_split=split)
