"""`auctionest simulate METHOD`."""

from pathlib import Path
from typing import Annotated

import typer

from auctionest.cli import console
from auctionest.methods.catalog import METHODS
from auctionest.verdicts import merged


def simulate(
    method: Annotated[str, typer.Argument(metavar="METHOD", help=f"One of: {', '.join(METHODS)}.")],
    design: Annotated[Path | None, typer.Option("--config", "-c", metavar="FILE", help="The design, in YAML.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="Default: out/simulated-METHOD.")
    ] = None,
    auctions: Annotated[int | None, typer.Option(metavar="N", min=1, help="How many auctions to draw.")] = None,
    overrides: console.SetOption = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Fixes the draw.")] = 0,
    quiet: console.QuietOption = False,
) -> None:
    """Write a simulated table, its config and the truth behind it."""
    from auctionest import api
    from auctionest.config.document import read_document
    from auctionest.results.amounts import number
    from auctionest.results.destination import claim
    from auctionest.results.folder import write_simulation
    from auctionest.results.summary import text_table

    out = out or Path("out", f"simulated-{method}")
    with console.reported_errors():
        document = read_document(design, overrides or ())
        if auctions is not None:
            document.set("auctions", auctions, "--auctions")
        simulation, record = api.run_simulation(method, document, seed)
        with claim(out, "simulation.json") as destination:
            write_simulation(simulation, record, destination)
    console.warn(merged(destination.verdicts))
    if not quiet:
        rows = [(name, group, number(value)) for name, group, value in simulation.truth]
        console.show(text_table(["quantity", "group", "truth"], rows))
        print(f"Estimate with: auctionest {method} -c {out / 'config.yaml'}")
