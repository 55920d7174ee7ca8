"""`make demo`: run every command on simulated tables, and print each method's bounds beside the truth.

It stops if a command fails or warns.
"""

import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd

import auctionest
from auctionest.cli.console import show
from auctionest.methods.catalog import METHODS
from auctionest.results.report.summary import region_heading, text_table
from auctionest.results.wording import interval, number

ROOT = Path(__file__).parents[1]
OTHER_COMMANDS = [
    "simulate gpv -o out/demo/simulated --quiet",
    "init out/demo/simulated/bids.csv -o out/demo/config.yaml --force",
    "check -c out/demo/config.yaml",
    "schema",
    "gpv -c out/demo/config.yaml --set gpv.seller_value=0.8 -o out/demo/all-bids --quiet",
    "fpa-winner -c out/demo/config.yaml --set fpa_winner.seller_value=0.8 -o out/demo/winners --quiet",
    "compare out/demo/all-bids out/demo/winners -o out/demo/compared --quiet",
    "simulate gpv -o out/demo/new --auctions 300 --seed 1 --quiet",
    "predict out/demo/all-bids out/demo/new/bids.csv -o out/demo/predictions.csv --quiet",
    "counterfactual out/demo/all-bids -c configs/demo-scenarios.yaml -o out/demo/counterfactual --quiet",
    "collusion -c configs/demo-collusion.yaml -o out/demo/collusion --quiet",
]


def run(command):
    print(f"$ auctionest {command}", flush=True)
    arguments = [sys.executable, "-m", "auctionest", *shlex.split(command)]
    done = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True)
    if done.returncode or done.stderr:
        sys.exit(done.stderr or done.returncode)


def show_with_truth(method):
    result = auctionest.load(ROOT / "out" / "demo" / method)
    both = pd.read_csv(ROOT / "data" / method / "truth.csv").merge(result.estimates)
    rows = [
        (row.name, row.group, number(row.value), interval(row.lower, row.upper), interval(row.ci_lower, row.ci_upper))
        for row in both.itertuples()
    ]
    show(text_table(["quantity", "group", "truth", "estimate or bounds", region_heading(result)], rows))


if __name__ == "__main__":
    for method in METHODS:
        run(f"{method} -c configs/demo-{method}.yaml -o out/demo/{method} --quiet")
        show_with_truth(method)
    for command in OTHER_COMMANDS:
        run(command)
    print("Reports: out/demo/*/report.html")
