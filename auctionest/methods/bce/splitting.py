"""Split auctions by number of bidders, by line-up if bidders are named, and by covariate cell."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.errors import DataError
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.game import Profiles, check_size
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.stratum import Stratum
from auctionest.numerics.arrays import Array, cell_labels

MAX_STRATA = 200


@dataclass(frozen=True)
class Sample:
    """A stratum with what its programs do not need: unrounded bids in the signs of a sale (None if only
    winning bids are used), the mean price, the name of its line-up and its mean covariates."""

    stratum: Stratum
    bids: Array | None
    mean_price: float
    line_up: str
    covariates: Array


def winning_bids(auctions: Auctions) -> Array:
    if "bid" not in auctions:
        return auctions.first("price")
    return auctions.sign * np.maximum.reduceat(auctions.sign * auctions["bid"], auctions.starts[:-1])


def _types(auctions: Auctions, settings: Settings) -> tuple[Array, list[str]]:
    if not settings.named_bidders:
        return np.zeros(len(auctions.positions), dtype=int), []
    role = "group" if "group" in auctions else "bidder"
    if role not in auctions or auctions[role].isna().any():
        raise DataError(
            f"{auctions.ledger.source}: bce.named_bidders needs a name or a type for every bid. "
            "Name that column with data.columns.bidder or data.columns.group."
        )
    return auctions[role].codes.astype(int), list(auctions[role].categories)


def _cell_name(names: list[str], covariates: Array) -> list[str]:
    ranges = zip(names, covariates.min(axis=0), covariates.max(axis=0), strict=True)
    return [f"{name}={low:.10g}" + (f" to {high:.10g}" if high > low else "") for name, low, high in ranges]


def split(auctions: Auctions, grid: Grid, settings: Settings, only_winners: bool) -> list[Sample]:
    (types, names), prices = _types(auctions, settings), winning_bids(auctions)
    covariates = np.column_stack(
        [np.empty((len(auctions), 0)), *(auctions.first(extra(name)) for name in settings.covariates)]
    )
    cells = cell_labels(covariates, settings.bins) if settings.covariates else np.zeros(len(auctions), dtype=int)
    tolerance = None if settings.tolerance == "minimal" else settings.tolerance / grid.value_max
    samples: list[Sample] = []
    for size in np.unique(auctions.n_bidders):
        members = np.flatnonzero(auctions.n_bidders == size)
        rows = np.repeat(auctions.starts[members, None], size, axis=1) + (0 if only_winners else np.arange(size))
        rows = np.take_along_axis(rows, np.argsort(types[rows], axis=1, kind="stable"), axis=1)
        keys = np.column_stack([types[rows], cells[members]]) if names else cells[members, None]
        distinct, which = (
            np.unique(keys, axis=0, return_inverse=True) if names else np.unique(keys[:, 0], return_inverse=True)
        )
        check_size("Strata", len(samples) + len(distinct), MAX_STRATA, "Merge bidders into types, or lower bce.bins.")
        for index in range(len(distinct)):
            own, own_rows = members[which == index], rows[which == index]
            column_types = np.unique(types[own_rows[0]], return_inverse=True)[1]
            counted = Counter(names[kind] for kind in types[own_rows[0]]) if names else {}
            line_up = (
                " + ".join(name if count == 1 else f"{count} {name}" for name, count in counted.items()) or f"n={size}"
            )
            bids = np.repeat(prices[own, None], size, axis=1) if only_winners else auctions["bid"][own_rows]
            profiles = Profiles.tally(
                np.minimum(grid.round(bids), grid.top), grid.top, auctions.procurement, column_types
            )
            group = ", ".join([line_up, *_cell_name(settings.covariates, covariates[own])])
            stratum = Stratum(
                group, grid, profiles, settings.slack, tolerance, settings.model, settings.symmetric, tuple(counted)
            )
            if only_winners:
                stratum = stratum.behind(profiles.bids[:, 0], profiles.counts)
            mean_price, centre = float(np.sort(prices[own]).mean()), np.sort(covariates[own], axis=0).mean(axis=0)
            samples.append(Sample(stratum, None if only_winners else auctions.sign * bids, mean_price, line_up, centre))
    return samples
