"""The commands `evaluate`, `compare` and `gas`. Their flags and help are those of the services."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from gascal.cli.contract import AsJson, Exit, Full, Reply, say
from gascal.documents.document import Document
from gascal.services.evaluate.evaluation import Evaluation
from gascal.services.evaluate.gas import gas_properties
from gascal.services.options.description import Group, Option
from gascal.services.options.values import option_error


def _outputs(
    out: Annotated[
        list[Path] | None, Option("Also write a .pdf or an .xlsx; give it for each.", "FILE")
    ] = None,
) -> list[Path]:
    for path in out or ():
        if path.suffix.lower() not in (".pdf", ".xlsx"):
            raise option_error("--out", f"{path} is neither .pdf nor .xlsx. Name it so.")
    return out or []


def command_of(service: Callable[..., Evaluation]) -> Callable[..., Reply]:
    # The service is deferred, so that a wrong --out is refused before it writes a key or a feedback file.
    def command(
        evaluate: Annotated[Callable[[], Evaluation], Group(service, deferred=True)],
        outputs: Annotated[list[Path], Group(_outputs)],
        full: Full = False,
        as_json: AsJson = False,
    ) -> Reply:
        found = evaluate()
        for path in found.written:
            say(f"Wrote {path}.")
        for path in outputs:
            found.check_output(path)
        for path in outputs:
            say(*found.write(path), f"Wrote {path}.")
        if as_json:  # the document holds them
            say(*(f"Warning: {warning}" for warning in found.warnings))
        status = Exit.DONE if found.conforms else Exit.NOT_CONFORMING
        return Reply(found.data, [found.document], status=status, full=full)

    command.__doc__ = service.__doc__
    return command


def gas(properties: Annotated[tuple[dict[str, Any], Document], Group(gas_properties)]) -> Reply:
    """Properties of a natural gas or of air."""
    data, document = properties
    say(*(f"Note: {warning}" for warning in data["warnings"]))
    return Reply(data, [document])
