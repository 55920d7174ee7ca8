"""`auctionest METHOD`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from auctionest.cli import console


def command(method: str) -> Callable[..., None]:
    def estimate(
        data: console.DataArgument = None,
        config: console.ConfigOption = None,
        out: Annotated[Path, typer.Option("--out", "-o", help="The result folder.")] = Path("out", method),
        overrides: console.SetOption = None,
        seed: Annotated[int | None, typer.Option(min=0, help="Overrides the config's seed.")] = None,
        jobs: Annotated[int | None, typer.Option(min=1, help="Workers; by default one per core.")] = None,
        as_json: console.JsonOption = False,
        quiet: console.QuietOption = False,
    ) -> None:
        from auctionest import api
        from auctionest.config.document import read_document
        from auctionest.inference.runner import Runner, available_cores
        from auctionest.results.destination import claim
        from auctionest.results.folder import result_json, write_result
        from auctionest.results.summary import summary

        with console.reported_errors():
            document = read_document(config, overrides or ())
            if seed is not None:
                document.set("seed", seed, "--seed")
            checked = api.resolve_config(document, data)
            with claim(out) as destination, console.progress_display(quiet) as progress:
                result = api.run(method, checked, Runner(checked.seed, jobs or available_cores(), progress))
                write_result(result, destination)
        if as_json:
            sys.stdout.write(result_json(result))
        elif not quiet:
            console.show(summary(result))
            print(f"Report: {out / 'report.html'}", flush=True)
        console.warn(result.warnings)

    return estimate
