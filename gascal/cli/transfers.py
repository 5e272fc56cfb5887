"""export, import, verify, audit and backup"""

import typer


def add_to(app: typer.Typer) -> None:
    pass
