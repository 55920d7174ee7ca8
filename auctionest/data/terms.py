"""The terms of the homogenizing regression: controls for the competition, covariates and dummies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.data import regression
from auctionest.data.auctions import Auctions, extra
from auctionest.data.unsold import is_unsold
from auctionest.errors import ConfigError
from auctionest.numerics.arrays import Array

MAX_TERMS = 2_000
"""The most levels that one category may have. The regression inverts a dense matrix with a row for each."""
MAX_TYPES = 100
"""With more types of bidder than this, the types are not controlled for."""

Terms = dict[str, sparse.sparray]
"""Sparse columns by name, with a row for each row of the auctions."""


def as_matrix(terms: Terms) -> sparse.csr_array:
    """The columns side by side, in their order: (rows, terms)."""
    return sparse.hstack(list(terms.values()), "csc").tocsr()


def _column(amounts: Array) -> sparse.csc_array:
    """Stored by column, like the dummies: columns of one format are joined without a sort."""
    rows = np.flatnonzero(amounts != 0).astype(np.int32)
    entries = np.asarray(amounts, dtype=float)[rows]
    return sparse.csc_array((entries, rows, np.array([0, len(rows)], np.int32)), shape=(len(amounts), 1))


def control_terms(auctions: Auctions) -> Terms:
    """The intercept, and whatever of the line-up can move the amounts. Any that the others imply is left out."""
    controls = {"intercept": _column(np.ones(len(auctions.positions)))}
    controls |= _count_dummies(auctions)

    line_up = {name: _column(auctions[extra(name)]) for name in auctions.layout.count_columns}
    line_up |= _type_terms(auctions)
    for name, column in line_up.items():
        if column.nnz and not regression.within_span(as_matrix(controls), column)[0]:
            controls[name] = column
    return controls


def _count_dummies(auctions: Auctions) -> Terms:
    """Dummies for the number of bidders. An unsold lot counts with the smallest auctions."""
    if "potential_bidders" in auctions:  # how many of them meet a reserve is an outcome, and no control
        return dummies("potential_bidders", pd.Categorical(auctions["potential_bidders"].astype(int)))
    if not (auctions.layout.counts_matter and auctions.counts_bidders):
        return {}
    sold = ~is_unsold(auctions)
    counts = np.where(sold, auctions.n_bidders, auctions.n_bidders[sold].min())
    return dummies("n_bidders", pd.Categorical(counts[auctions.auction_of_row]))


def _type_terms(auctions: Auctions) -> Terms:
    """For each type of bidder: how many of the auction's rows have it, and whether the row itself does."""
    role = next((role for role in auctions.layout.types if role in auctions), None)
    if role is None:
        return {}
    labels = auctions[role].remove_unused_categories()
    if len(labels.categories) > MAX_TYPES:
        return {}

    terms = {}
    for code, name in enumerate(labels.categories):
        is_of_type = labels.codes == code
        per_auction = np.bincount(auctions.auction_of_row, is_of_type)
        terms[f"number of {name}"] = _column(per_auction[auctions.auction_of_row])
        if auctions.layout.row != "history":
            terms[f"own {role}={name}"] = _column(is_of_type)
    return terms


def restating(controls: Terms, terms: Terms, used: Array) -> list[str]:
    """The terms that only restate the controls, in the `used` rows. Removing them would remove competition's effect."""
    if not terms or len(controls) == 1:
        return []
    marked = regression.within_span(as_matrix(controls)[used], as_matrix(terms)[used])
    return [name for name, inside in zip(terms, marked, strict=True) if inside]


def covariate_terms(auctions: Auctions, names: Sequence[str], logged: set[str]) -> Terms:
    """Each covariate less its mean. Those in `logged` are first taken in logs, and named `log(name)`."""
    terms = {}
    for name in names:
        column = np.log(auctions[extra(name)]) if name in logged else auctions[extra(name)]
        term = f"log({name})" if name in logged else name
        terms[term] = _column(column - column.mean())
    return terms


def dummies(name: str, labels: pd.Categorical, every: bool = False) -> Terms:
    """One column for each level but the first; or for `every` level."""
    if len(labels.categories) > MAX_TERMS:
        raise ConfigError(
            f"data.homogenize.categorical: '{name}' has {len(labels.categories):,} levels; the limit is "
            f"{MAX_TERMS:,}. List it under covariates, or merge levels."
        )
    rows = len(labels)
    matrix = sparse.csc_array((np.ones(rows), (np.arange(rows, dtype=np.int32), labels.codes)))
    levels = enumerate(labels.categories)
    return {f"{name}={level}": matrix[:, index : index + 1] for index, level in levels if index or every}
