"""Strata: the auctions that have the same number of bidders, or the same configuration of types."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array

Fitted = TypeVar("Fitted")


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The distinct rows in order, and each row's place among them: as np.unique along the first axis, by hashing."""
    if rows.shape[1] == 1 and len(rows) and rows.dtype.kind == "i" and rows.min() >= 0:
        codes, distinct = pd.factorize(rows[:, 0], sort=True)
        return distinct[:, None], codes
    frame = pd.DataFrame(rows)
    codes = frame.groupby(list(frame.columns), sort=True).ngroup().to_numpy()
    _, first_rows = np.unique(codes, return_index=True)
    return rows[first_rows], codes


def bidders_by_type(auctions: Auctions, types: pd.Categorical) -> Array:
    """By auction and type: how many bid. `types` has each row's."""
    present = np.zeros((len(auctions), len(types.categories)), dtype=np.int16)
    np.add.at(present, (auctions.auction_of_row, types.codes), 1)
    return present


def stratify(labels: Array) -> dict[int, Array]:
    """The auctions that have each label, such as their number of bidders. The labels rise, and so do the auctions."""
    codes, distinct = pd.factorize(labels, sort=True)
    order = np.argsort(codes.astype(np.min_scalar_type(len(distinct))), kind="stable")
    return dict(zip(distinct.tolist(), np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False))


def without_thin(
    auctions: Auctions, fit: Callable[[Auctions], tuple[Fitted, list[Array], str]]
) -> tuple[Auctions, Fitted]:
    """The one rule for strata that are too thin to estimate: drop their auctions, count them, and fit the rest again.

    `fit` gives its estimate, the members of each stratum that it could not use, and the reason to enter in the ledger.
    """
    fitted, thin, reason = fit(auctions)
    if not thin:
        return auctions, fitted
    return without_thin(auctions.drop(np.isin(np.arange(len(auctions)), np.concatenate(thin)), reason), fit)
