"""What is particular to reprocessing a VCD test. Its surface counts among the stated numbers."""

from collections.abc import Iterable, Mapping

from procedures.reprocessing import defaults
from procedures.reprocessing.keys import Key
from procedures.reprocessing.stated import Difference, Stored, differences_between, stated_parts
from procedures.vcd.instruction import VOLUME_STEP

_STATED = {
    *("error_pct", "mpe_pct", "c_device", "c_true", "fitted_pct", "see_pct", "suitable", "pulses"),
    *("measured_volume_m3", "base_volume_m3", "expected_measured_volume_m3", "expected_base_volume_m3"),
}


def _stated(run: Stored) -> dict[str, Stored]:
    found: dict[str, Stored] = {}
    for device in run["devices"]:
        parts = stated_parts(device, "points", "volume_check") | {"ambient": run.get("ambient")}
        parts["fit"] = device["fit"]
        # Checks are known only by their wording, so those that did not pass are counted.
        for key in ("inspection", "constants"):
            failed = sorted(check["verdict"] for check in device[key] if check["verdict"] != "pass")
            parts[key] = {"verdict": ", ".join(failed) or "pass"}
        found[device["serial"]] = parts
    return found


class Reprocessing(defaults.Reprocessing):
    item_keys = "model gas base_* compressibility_ratio fixed_pressure pulse_constant *_code rated_*"
    fixed = ("set_points",)
    other_steps = (VOLUME_STEP,)

    def gases(self, plan: Stored, item: str | None) -> Mapping[Key, Stored]:
        return {
            ("plan", "devices", index, "gas"): device["gas"]
            for index, device in enumerate(plan["devices"])
            if device["gas"] and item in (None, device["serial"])
        }

    def differences(self, before: Stored, after: Stored) -> Iterable[Difference]:
        return differences_between(_stated(before), _stated(after), _STATED)
