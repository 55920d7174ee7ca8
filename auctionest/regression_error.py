"""Add the error of `data.homogenize` to any method's confidence regions.

The estimate is made again, without inference, under a few draws of the regression's coefficients. The controls make
that error independent of the estimator's own.
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.homogenize import Homogenized
from auctionest.errors import AuctionestError
from auctionest.inference.resampling import order_free_labels
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE
from auctionest.methods.catalog import Method
from auctionest.numerics.arrays import Array
from auctionest.results.result import Findings
from auctionest.results.widening import widen_curve, widen_estimates

REFITS = 10
"""Few, since each costs a whole estimate. Student's t allows for their small number."""


def add_homogenization(
    findings: Findings, homogenized: Homogenized, method: Method, level: float, runner: Runner
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Report the regression, and return the estimates and tables with limits that include its error."""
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
    tables = findings.tables()
    if not refits:
        return findings.estimates(), tables
    again = [refit.tables() for refit in refits]
    for name, table in tables.items():
        if "ci_lower" in table and np.isfinite(table[["ci_lower", "ci_upper"]].to_numpy()).any():
            # Without inference there is no pointwise twin, but its estimate is the same.
            own = name.removesuffix("_pointwise")
            tables[name] = widen_curve(name, table, [other[own] for other in again if own in other], level)
    return widen_estimates(findings.estimates(), [refit.estimates() for refit in refits], level), tables


def _refits(findings: Findings, homogenized: Homogenized, method: Method, runner: Runner) -> list[Findings]:
    """With the settings that the run worked out, so that only the coefficients differ. One that fails is left out."""
    settings = findings.settings.model_copy(update=dict.fromkeys(method.extras, False))
    labels = _auction_labels(homogenized.auctions)
    refits = []
    for index in range(REFITS):
        weights = runner.generator("homogenize", index).standard_normal(len(labels))
        with suppress(AuctionestError):
            auctions = homogenized.redrawn(weights[labels])
            refits.append(method.part("estimate").estimate(auctions, settings, NO_INFERENCE, Runner()))
    return refits


def _auction_labels(auctions: Auctions) -> Array:
    """A number for each auction that does not depend on the order of the table's rows."""
    amounts = auctions[next(role for role in ("bid", "action", "price") if role in auctions)]
    starts = auctions.starts[:-1]
    return order_free_labels(starts, np.unique(amounts, return_inverse=True)[1])[starts]
