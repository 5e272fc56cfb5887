"""The mass balance of one lap: a nozzle against a primary standard."""

from collections.abc import Mapping

from analysis.gas import Gas
from analysis.mass_flow import LinePack, MassSource, nominal
from analysis.nozzle.flow import IdealNozzle, NozzleReading
from analysis.uncertainty import Uncertain, propagate
from analysis.uncertainty.propagation import Array, Inputs


class NozzleBalance:
    """The measurement model of Cd. `propagate` and `monte_carlo` take it with its `inputs`."""

    def __init__(
        self,
        gas: Gas,
        item: NozzleReading,
        reference: MassSource,
        line_pack: LinePack,
        gas_errors: Mapping[str, Uncertain],
    ) -> None:
        self.nozzle = IdealNozzle("item", gas, item)
        self._reference = reference
        self._line_pack = line_pack
        self.inputs = {**self.nozzle.inputs, **gas_errors, **line_pack.inputs, **reference.inputs}
        x = nominal(self.inputs)
        self.mass_flow = float(self._mass_flow(x)[0])
        self.reynolds = float(self.nozzle.reynolds(x, self._mass_flow(x))[0])
        self.value = float(self(x)[0])

    def _mass_flow(self, x: Inputs) -> Array:
        return self._reference.mass_flow(x) - self._line_pack.stored(x, self.nozzle)

    def __call__(self, x: Inputs) -> Array:
        return self._mass_flow(x) / self.nozzle.ideal_mass_flow(x)

    def cd(self) -> Uncertain:
        return propagate(self, self.inputs)
