"""What is particular to reprocessing a nozzle calibration."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis import InputError
from procedures.flow.reprocessing import LoopReprocessing
from procedures.nozzle.plan import NozzlePlan
from procedures.reprocessing.curve_shifts import Band, columns
from procedures.reprocessing.defaults import Draft
from procedures.reprocessing.keys import NOZZLE_KEYS
from procedures.reprocessing.stated import Stored


class Reprocessing(LoopReprocessing):
    item_keys = NOZZLE_KEYS
    stated = LoopReprocessing.stated | {"cd", "c_star"}

    def replace_analyses(self, draft: Draft) -> None:
        if draft.current.plan(NozzlePlan).points.inlet == "room":
            raise InputError("this run drew the room's air, so its gas follows from the room's sensors.")
        super().replace_analyses(draft)

    def curves(self, result: Stored) -> Mapping[str, Sequence[Band]]:
        nozzle = result["nozzle"]
        if not (places := nozzle.get("interpolation_band") or (nozzle["fit"] and nozzle["fit"]["band"])):
            return {}
        reynolds, cds, expanded = columns(places, "reynolds", "cd", "expanded_uncertainty_pct")
        return {nozzle["serial"]: [Band(None, False, reynolds, reynolds, 100 * np.log(cds), expanded)]}
