"""Add the error of `data.homogenize` to any method's confidence regions.

The estimate is made again, without inference, under a few draws of the regression's coefficients. The controls make
that error independent of the estimator's own.
"""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks import overfit
from auctionest.data.auctions import Auctions
from auctionest.data.homogenize import Homogenized
from auctionest.errors import AuctionestError
from auctionest.inference.resampling import order_free_labels
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE
from auctionest.methods.catalog import Method
from auctionest.numerics.arrays import Array
from auctionest.results.result import Findings
from auctionest.results.sideways import quantile_shifts, widen_sideways
from auctionest.results.widening import Refit, outweighing_biases, widen_curve, widen_estimates
from auctionest.verdicts import Verdict

AXIS_OF = {"value_cdf": "value_cdf", "revenue": "value_cdf", "bid_cdf": "bid_cdf"}
"""The curves whose bands cover them as a whole, and the distribution along whose quantiles each runs."""
PAIRS = 6
"""Few, since each costs two whole estimates. Student's t allows for their small number."""


def add_homogenization(
    findings: Findings, homogenized: Homogenized, method: Method, level: float, runner: Runner
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame], list[Verdict]]:
    """Report the regression. Return the estimates and tables with limits that include its error, and any warning."""
    ledger = homogenized.auctions.ledger
    findings.add_rows("homogenization", dict(ledger.coefficients))
    findings.diagnostics |= ledger.variances

    wanted = method.refits and findings.inference != "none" and homogenized.removes_terms
    refits = _refits(findings, homogenized, method, runner) if wanted else []
    error = "include" if refits else "ignore"
    findings.assumptions.append(
        f"Covariates have the same {homogenized.form} effect on bids as on values. It was regressed out, so amounts "
        f"are those of this table's average auction; confidence regions {error} that regression's error."
    )
    if not refits:
        return findings.estimates(), findings.tables(), []

    tables, verdicts = _widened_tables(findings, refits, level)
    estimates = widen_estimates(findings.estimates(), [refit.estimates() for refit in refits], level)
    return estimates, tables, verdicts


def _widened_tables(
    findings: Findings, refits: list[Findings], level: float
) -> tuple[dict[str, pd.DataFrame], list[Verdict]]:
    """The tables with every band widened, and a warning for each CDF whose bias outweighs its margin of error."""
    tables = findings.tables()
    refitted = [refit.tables() for refit in refits]

    def again(name: str) -> list[Refit]:
        """Without inference there is no pointwise twin, but its estimate is the same."""
        return [own.get(name.removesuffix("_pointwise")) for own in refitted]

    shifts = {name: quantile_shifts(tables[name], again(name), level) for name in tables.keys() & AXIS_OF.values()}

    verdicts = []
    for name, table in tables.items():
        has_band = "ci_lower" in table and np.isfinite(table[["ci_lower", "ci_upper"]].to_numpy()).any()
        if not has_band:
            continue
        others = again(name)
        tables[name] = widen_curve(name, table, others, level)
        if AXIS_OF.get(name) in shifts:
            tables[name] = widen_sideways(tables[name], table, shifts[AXIS_OF[name]])
        if name.endswith("_cdf"):
            biases = outweighing_biases(table, others, level)
            verdicts += [overfit.blurred(group, bias) for group, bias in biases.items()]
    return tables, verdicts


def _refits(findings: Findings, homogenized: Homogenized, method: Method, runner: Runner) -> list[Findings]:
    """One with the pull toward the average doubled, then pairs with opposite draws; a pair that fails is left out.

    All have the settings that the run worked out, so that only the amounts differ.
    """
    settings = findings.settings.model_copy(update=dict.fromkeys(method.extras, False))
    labels = _auction_labels(homogenized.auctions)

    def refit(auctions: Auctions) -> Findings:
        module = method.part("estimate")
        quick = getattr(module, "refit", partial(module.estimate, inference=NO_INFERENCE, runner=Runner()))
        found: Findings = quick(auctions, settings)
        return found

    pairs = []
    for index in range(PAIRS):
        weights = runner.generator("homogenize", index).standard_normal(len(labels))[labels]
        with suppress(AuctionestError):
            pairs += [refit(homogenized.redrawn(weights)), refit(homogenized.redrawn(-weights))]

    pulled = findings
    with suppress(AuctionestError):
        pulled = refit(homogenized.pulled_again())
    return [pulled, *pairs] if pairs else []


def _auction_labels(auctions: Auctions) -> Array:
    """A number for each auction that does not depend on the order of the table's rows."""
    role = next(role for role in ("bid", "action", "price") if role in auctions)
    _, ranks = np.unique(auctions[role], return_inverse=True)
    starts = auctions.starts[:-1]
    return order_free_labels(starts, ranks)[starts]
