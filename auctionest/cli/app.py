"""The `auctionest` command. Numerical libraries are imported inside commands, never here."""

import copy
import logging
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from auctionest.cli import compare, estimate, inspect, simulate
from auctionest.guides import command_help
from auctionest.methods.catalog import METHODS
from auctionest.startup import prepare_process, run_and_exit
from auctionest.version import VERSION

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"auctionest {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Bounds on what bidders value, with confidence regions, from auction bid tables."""


class _MethodCommand(TyperCommand):
    """Its full help is read from the settings' source, which a run need not wait for."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.help = command_help(str(self.name))
        super().format_help(ctx, formatter)


for _method in METHODS.values():
    _register = app.command(_method.name, cls=_MethodCommand, help=_method.summary, rich_help_panel="Methods")
    _register(estimate.command(_method.name))
for _command in (simulate.simulate, inspect.check, inspect.init, inspect.schema, compare.compare):
    app.command()(_command)


def _narrowed(arguments: list[str]) -> typer.Typer:
    """The app with only the method that the arguments name, if they do. Typer builds every command that it holds."""
    named = [command for command in app.registered_commands if [command.name] == arguments[:1]]
    narrowed = copy.copy(app)
    narrowed.registered_commands = named or app.registered_commands
    return narrowed


def main() -> None:
    """Run the command in `sys.argv`. It raises SystemExit, after which a script may go on."""
    prepare_process()
    if sys.stdout is None:  # it was closed, as by `>&-`
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # its notes on font caches would break --quiet
    _narrowed(sys.argv[1:])(prog_name="auctionest")


def program() -> None:
    """The entry point of the installed command, and of `python -m auctionest`. It ends the process."""
    run_and_exit(main)
