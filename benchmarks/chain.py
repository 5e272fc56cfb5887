"""The uncertainty at the end of the simulated chain, under two sets of assumptions.

Run `python benchmarks/chain.py`. It takes a few minutes.
"""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from acquisition import Store
from acquisition.operator.dialogue import Prompt
from gascal.services.session import run_context_of
from gascal.services.templates import write_templates
from procedures.catalogue import load_procedure
from procedures.meter.result import MeterRunResult
from procedures.promotion import standard_from
from procedures.running.runner import run_procedure


class Agreeable:
    def ask(self, prompt: Prompt) -> str:
        return "y"

    def tell(self, message: str) -> None:
        pass


def chain(*, own_thermometers: bool) -> MeterRunResult:
    with TemporaryDirectory() as scratch, Store(Path(scratch) / "runs.db") as store:
        files = write_templates("chain", Path(scratch))
        for stage, (bench, plan) in enumerate(zip(files[::2], files[1::2], strict=True)):
            if own_thermometers:  # another certificate number is another source of uncertainty
                bench.write_bytes(bench.read_bytes().replace(b"SIM-T-", f"SIM-T{stage}-".encode()))
            procedure = load_procedure(plan, bench)
            with run_context_of(procedure, Agreeable()) as (context, _):
                result = run_procedure(procedure, store, context)
            store.register.add(standard_from(store.load(result.run_id), date.max, reason="benchmark"))
    assert isinstance(result, MeterRunResult)
    return result


if __name__ == "__main__":
    for label, own in (("as shipped", False), ("thermometers independent in every run", True)):
        result = chain(own_thermometers=own)
        stages = {link.stage: round(link.expanded_uncertainty_pct, 3) for link in result.chain}
        expanded = [point["expanded_uncertainty_pct"] for point in result.points]
        print(f"{label}: U by stage {stages}; customer's meter {min(expanded):.3f} to {max(expanded):.3f} %")
