"""`gpv` against the package simple-fpa: its errors on simulated truth, and its speed and memory on the timber data."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import auctionest
from benchmarks import markets
from benchmarks.harness import Measurement, auctionest_cost, process_cost, real_data, seconds
from benchmarks.sealed_markets import Market

ENVIRONMENT = Path(__file__).parents[1] / ".venv-simple-fpa"
PYTHON = ENVIRONMENT / "bin" / "python"
PACKAGES = ["simple-fpa==1.8", "statsmodels", "matplotlib", "seaborn", "multiprocess", "numba"]
CONFIGS = Path(__file__).parents[1] / "configs"
DECILES = np.arange(1, 10) / 10
LAWS = {"uniform": stats.uniform(5, 10), "lognormal": stats.lognorm(0.5), "Weibull": stats.weibull_min(2)}
SAMPLES = 40

# Both jobs: homogenize, pool all numbers of bidders, find values and proceeds, draw 1,000 times for uniform bands, and
# save the quantiles of value in units of the median bid.
THEIRS = """
import json, sys
import numpy as np, pandas as pd
from simple_fpa import Model
model = Model(data=pd.read_csv(sys.argv[1]), auctionid_columns=["auctionid"], bid_column="actual_bid")
model.residualize(["adv_value", "hhi", "volume_total_1"], ["year", "forest"], "multiplicative")
model.trim_residuals(0)
model.fit(smoothing_rate=0.2, trim_percent=5)
model.predict()
model.make_cicb(95, draws=1000)
values = np.interp([0.1, 0.25, 0.5, 0.75, 0.9], model.u_grid, model.hat_v)
json.dump(list(values / np.median(model.hat_Q)), open(sys.argv[2], "w"))
"""
TIMBER_CONFIG = {
    "data": {
        "columns": {"auction": "auctionid", "bid": "actual_bid"},
        "homogenize": {
            "covariates": ["adv_value", "hhi", "volume_total_1"],
            "categorical": ["year", "forest"],
            "log_covariates": ["adv_value", "hhi", "volume_total_1"],
        },
    },
    "inference": {"draws": 1000},
    "gpv": {"rivals_known": False},
}
OURS = f"""
import json, sys
import auctionest
result = auctionest.gpv(sys.argv[1], {TIMBER_CONFIG})
values = result.estimates[result.estimates["name"].str.contains("quantile|median")]["lower"]
json.dump(list(values / result.tables["pseudo_values"]["bid"].median()), open(sys.argv[2], "w"))
"""
THEIR_DECILES = """
import json, sys
import numpy as np, pandas as pd
from simple_fpa import Model
found = []
for _, table in pd.read_csv(sys.argv[1]).groupby("sample"):
    table = table.rename(columns={"auction": "auctionid"})
    model = Model(data=table, auctionid_columns=["auctionid"], bid_column="bid")
    model.data = model.data.assign(_resid=model.data["bid"]).sort_values("_resid")
    model.trim_residuals(0)
    model.fit(smoothing_rate=0.2, trim_percent=5)
    found.append(list(np.interp(np.arange(1, 10) / 10, model.u_grid, model.hat_v)))
json.dump(found, open(sys.argv[2], "w"))
"""


def measure(scratch: Path) -> Iterator[Measurement]:
    if not (ENVIRONMENT / ".ready").exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", *PACKAGES], check=True)
        (ENVIRONMENT / ".ready").touch()
    for name, law in LAWS.items():
        yield errors(scratch, name, law)
    yield cost_of_a_draw()
    yield from on_timber(scratch)
    job = ["gpv", real_data("caltrans.csv"), "-c", CONFIGS / "caltrans.yaml", "-o", scratch / "out", "--jobs", 2]
    yield Measurement("heterogeneity on Caltrans, seconds", auctionest_cost(*job)[0], "two cores", at_most=60)


def cost_of_a_draw() -> Measurement:
    """A run with 200 draws, less one without. That includes the curvature, which all draws share."""
    market = Market.of("preference", "lot effect", "covariate", "spread covariate")
    table = market.draw(np.random.default_rng(0), 700)
    fit, with_draws = (
        seconds(partial(auctionest.gpv, table, market.config, inference=inference, jobs=1), repeats=1)
        for inference in ({"method": "none"}, {"draws": 200})
    )
    draw = (with_draws - fit) / 200
    return Measurement(
        "a draw of the likelihood over its fit", draw / fit, f"{draw:.3f} s and {fit:.1f} s", at_most=0.05
    )


def errors(scratch: Path, name: str, law) -> Measurement:
    """Root mean squared errors of the deciles of values, from 1,000 auctions with three bidders."""
    rng = np.random.default_rng(0)
    draws = (markets.first_price_bids(markets.draw_values(rng, law, 1_000, 3), law) for _ in range(SAMPLES))
    tables = [markets.bid_table(bids, sample=index) for index, bids in enumerate(draws)]
    pd.concat(tables).to_csv(scratch / "samples.csv", index=False)
    process_cost([PYTHON, "-c", THEIR_DECILES, scratch / "samples.csv", scratch / "deciles.json"])
    theirs = json.loads((scratch / "deciles.json").read_text())
    ours = []
    for table in tables:
        cdf = auctionest.gpv(table, {"inference": {"method": "none"}}).tables["value_cdf"].query("lower == upper")
        ours.append(np.interp(DECILES, cdf["lower"], cdf["value"]))
    our_errors, their_errors = (np.sqrt(np.mean((x - law.ppf(DECILES)) ** 2, axis=0)) for x in (ours, theirs))
    ratios = our_errors / their_errors
    return Measurement(
        f"{name}: error over simple-fpa's, at the worst decile", ratios.max(), f"{ratios.round(2)}", at_most=1
    )


def on_timber(scratch: Path) -> Iterator[Measurement]:
    """The auction whose bid is the most times its appraisal is left out: it makes simple-fpa's quantiles noisy."""
    table = pd.read_csv(real_data("timber.csv"))
    outlier = table["auctionid"][(table["actual_bid"] / table["adv_value"]).idxmax()]
    table[table["auctionid"] != outlier].to_csv(timber := scratch / "timber.csv", index=False)
    (scratch / "timber.yaml").write_text(json.dumps(TIMBER_CONFIG))
    job = ["gpv", timber, "-c", scratch / "timber.yaml", "-o", scratch / "timber", "--no-report"]
    rounds = [  # in turns, so that a busy spell hits all three
        (
            process_cost([PYTHON, "-c", THEIRS, timber, scratch / "theirs.json"]),
            process_cost([sys.executable, "-c", OURS, timber, scratch / "ours.json"]),
            auctionest_cost(*job),
        )
        for _ in range(3)
    ]
    theirs, ours, (command, _) = map(min, zip(*rounds, strict=True))

    detail = f"{ours[0]:.1f} s against {theirs[0]:.1f} s"
    yield Measurement("timber, times faster than simple-fpa", theirs[0] / ours[0], detail, at_least=8)
    yield Measurement(
        "the same as a command, with all tables written", theirs[0] / command, f"{command:.1f} s", at_least=8
    )
    detail = f"{ours[1]:.0f} MB against {theirs[1]:.0f} MB"
    yield Measurement("its share of simple-fpa's memory", ours[1] / theirs[1], detail, at_most=0.2)
    ours, theirs = (np.array(json.loads((scratch / f"{who}.json").read_text())) for who in ("ours", "theirs"))
    detail = f"{ours.round(2)} against {theirs.round(2)}, in median bids"
    yield Measurement("largest relative gap in value quantiles", np.abs(ours / theirs - 1).max(), detail, at_most=0.1)
