"""`make demo`: estimate from each simulated table in data/, and print the truth beside the bounds."""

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

for method in METHODS:
    arguments = [method, "-c", f"configs/demo-{method}.yaml", "-o", f"out/demo/{method}", "--quiet"]
    print("$ auctionest", *arguments, flush=True)
    subprocess.run([sys.executable, "-m", "auctionest", *arguments], cwd=ROOT, check=True)
    result = auctionest.load(ROOT / "out" / "demo" / method)
    both = pd.read_csv(ROOT / "data" / method / "truth.csv").merge(result.estimates)
    rows = [
        (
            row.name,
            row.group,
            number(row.value),
            interval(row.lower, row.upper),
            interval(row.ci_lower, row.ci_upper),
        )
        for row in both.itertuples()
    ]
    show(text_table(["quantity", "group", "truth", "estimate or bounds", region_heading(result)], rows))
print("Reports: out/demo/*/report.html")
