"""The commands that evaluate comparisons and stability."""

import pkgutil
from importlib import import_module

import typer

from gascal.cli.contract import command

app = typer.Typer(
    help="Compare laboratories, and follow standards and devices over time.", no_args_is_help=True
)
for module in pkgutil.iter_modules(__path__):
    for function in getattr(import_module(f"{__name__}.{module.name}"), "COMMANDS", ()):
        app.command()(command(function))
