"""One nozzle against each primary standard, as variations of the nozzle template."""

from collections.abc import Mapping

import tomlkit

from gascal.kinds.default.template import Variation

_REFERENCES = {"plan.toml": "piston", "plan-pvtt.toml": "pvtt", "plan-mass-time.toml": "scale"}
_PRESSURES = ["10 bar", "15 bar", "30 bar", "50 bar"]


def _primary_texts(nozzle_template: Mapping[str, str]) -> dict[str, str]:
    texts = {"bench.toml": nozzle_template["bench.toml"]}
    for name, reference in _REFERENCES.items():
        plan = tomlkit.parse(nozzle_template["plan.toml"])
        plan["reference"] = reference
        plan["points"] = {"pressures": _PRESSURES, "temperatures": ["20 degC"], "repeats": 3}
        texts[name] = tomlkit.dumps(plan)
    return texts


def variations() -> dict[str, Variation]:
    return {"primary": _primary_texts}
