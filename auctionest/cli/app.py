"""The `auctionest` command. Numerical libraries are imported inside commands, never here."""

import logging
import os
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from auctionest.cli import compare, estimate, inspect, predict
from auctionest.cli.streams import tolerant_streams
from auctionest.config.guides import COLLUSION_HELP, command_help, overview
from auctionest.methods.catalog import COLLUSION, METHODS
from auctionest.version import VERSION


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """A flag takes no value, but Typer's help would show a type beside it."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        typer.echo(overview(), nl=False)  # as Typer prints its own help, also when no command is given


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _MethodCommand(_Command):
    """The list of commands shows a method's summary. Its own help adds its columns and keys."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.help = command_help(str(self.name))
        super().format_help(ctx, formatter)


app = typer.Typer(
    cls=_Group,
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


for _method in METHODS.values():
    _register = app.command(_method.name, cls=_MethodCommand, help=_method.summary)
    _register(estimate.command(_method))
app.command(COLLUSION.name, cls=_Command, help=COLLUSION_HELP, short_help=COLLUSION.summary)(
    estimate.command(COLLUSION)
)
for _command in (
    predict.predict,
    estimate.counterfactual,
    estimate.simulate,
    inspect.check,
    inspect.init,
    inspect.schema,
    compare.compare,
):
    app.command(cls=_Command)(_command)


def main() -> None:
    """Run the command in `sys.argv`. It raises SystemExit, after which a script may go on."""
    with tolerant_streams():
        # On Windows, Typer would itself expand a quoted pattern such as 'bids/*.csv' into several arguments.
        app(prog_name="auctionest", windows_expand_args=False)


def program() -> None:
    """The entry point of the installed command, and of `python -m auctionest`. The process is ours to set up."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # an estimate uses one, and the others would only idle
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # its notes on font caches would break --quiet
    main()
