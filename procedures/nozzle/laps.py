"""From a lap's raw readings to a nozzle's mass balance, or to the reason why it has none."""

from analysis.notices import notice
from analysis.nozzle.balance import NozzleBalance
from analysis.nozzle.flow import nominal_cd
from procedures.flow.evaluation.reader import LoopReader
from procedures.flow.lap import InvalidLapError, LapReadings
from procedures.flow.setup import NozzlePlace, Place


class LapReader(LoopReader[NozzleBalance]):
    def _balance(self, lap: LapReadings, item: Place) -> NozzleBalance:
        assert isinstance(item, NozzlePlace)
        (primary,) = self._mass_sources(lap)
        self._check_sensors(lap, item)
        balance = NozzleBalance(
            self.gas, self._nozzle(lap, item), primary, self._line_pack(lap, item), self._gas_errors
        )
        largest = self._loop_setup.plan.laps.largest_error
        if not abs(balance.value / nominal_cd(balance.reynolds) - 1) <= largest:
            raise InvalidLapError(notice("lap.impossible_cd", cd=balance.value))
        return balance
