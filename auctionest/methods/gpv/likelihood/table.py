"""A table of sealed bids, as the likelihood takes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from auctionest.data.auctions import LONE, Auctions, extra
from auctionest.data.preference import scores
from auctionest.data.reserves import ROUNDING, signed_reserves
from auctionest.data.unsold import count_unsold, drop_unsold, of_all_lots
from auctionest.errors import ConfigError, DataError
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.strata import reserves_bind, types_of
from auctionest.methods.likelihood.lots import Lots
from auctionest.methods.likelihood.table import Table, with_logs, without_lone_lots, without_remnants
from auctionest.model.covariates import Covariate
from auctionest.numerics.arrays import Array

MOST_BIDS = 50
"""The most bids on a lot. The product of more densities may leave the range of floats."""


@dataclass(frozen=True)
class BidTable(Table):
    settings: Settings

    @classmethod
    def of(cls, auctions: Auctions, settings: Settings) -> "BidTable":
        """Drops, and counts, the auctions that the model cannot have produced or that say nothing about values."""
        has_reserves = reserves_bind(auctions)
        auctions = with_logs(auctions, settings.heterogeneity)
        if not has_reserves:
            auctions = drop_unsold(auctions)
            auctions = auctions.drop((auctions.sizes < 2) & settings.rivals_known, LONE, warn=False)
        else:
            amounts = auctions.sign * scores(auctions)
            short = amounts < signed_reserves(auctions)[auctions.auction_of_row] - ROUNDING * np.abs(amounts)
            auctions = auctions.drop(auctions.any(short), "a bid does not meet the reserve")
            auctions = without_lone_lots(auctions) if settings.rivals_known else auctions
            auctions = without_remnants(auctions, auctions.sizes)
        table = cls(auctions, "gpv", settings.family or "spline", settings.heterogeneity, has_reserves, settings)
        table.refuse_unusable()
        return table

    def refuse_unusable(self) -> None:
        auctions, source = self.auctions, self.auctions.ledger.source
        if auctions.sizes.max() > MOST_BIDS:
            raise DataError(
                f"{source}: an auction has {auctions.sizes.max():,} bids, and the likelihood takes {MOST_BIDS}. Leave "
                "such auctions out with data.keep.n_bidders."
            )
        if not self.scale.multiplicative and auctions.preference:
            raise ConfigError(
                "data.preference is a share of the bid, and needs bids above zero. Check data.columns.bid."
            )
        super().refuse_unusable()

    @cached_property
    def _types(self) -> tuple[list[str], Array, Array]:
        return types_of(self.auctions, self.settings)

    @property
    def types(self) -> list[str]:
        return self._types[0]

    @cached_property
    def lots(self) -> Lots:
        auctions, scale = self.auctions, self.scale
        names, type_of_row, entered = self._types
        entered = np.pad(entered.astype(float), [(0, count_unsold(auctions)), (0, 0)])
        return Lots(
            scale,
            scale.of_money(auctions.sign * scores(auctions)),
            type_of_row,
            entered,
            np.log1p([auctions.preference.get(name, 0.0) for name in names]),
            self.reserves,
            self.participation(entered, self.settings.rivals_known),
            self.level_terms,
            self.spread_terms[2],
        )

    @cached_property
    def spread_terms(self) -> tuple[list[Covariate], Array, Array]:
        """A covariate enters in logs if it is positive and its log is the less skewed."""
        covariates, columns = [], []
        for name in self.settings.spread.covariates:
            column = of_all_lots(self.auctions, extra(name))
            if not np.ptp(column):
                raise ConfigError(f"gpv.spread.covariates: '{name}' is the same on every lot. Remove it.")
            in_logs = bool(
                column.min() > 0 and abs(scipy.stats.skew(np.log(column))) < abs(scipy.stats.skew(column)) - 0.5
            )
            covariates.append(Covariate(name, in_logs, float(column.min()), float(column.max())))
            columns.append(np.log(column) if in_logs else column)
        terms = np.reshape(columns, (len(columns), len(self.reserves))).T
        return covariates, terms.mean(axis=0), terms - terms.mean(axis=0)
