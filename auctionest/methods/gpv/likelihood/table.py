"""From the clean auctions to the `Lots` of the likelihood, and from its fitted index back to their amounts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from auctionest.data.auctions import LONE, Auctions, extra
from auctionest.data.homogenize import level_multiplies, without_effect
from auctionest.data.preference import scores
from auctionest.data.reserves import ROUNDING, signed_reserves
from auctionest.data.unsold import count_unsold, drop_unsold, of_all_lots, potential_by_type
from auctionest.errors import ConfigError, DataError
from auctionest.methods.gpv.likelihood.lots import Lots, Participation
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.strata import reserves_bind, types_of
from auctionest.model.covariates import Covariate, centred_terms
from auctionest.numerics.arrays import Array
from auctionest.theory.private_components import Scale

FEWEST_LOTS = {"spline": 20, "family": 10}
"""The fewest lots with a bid from which each is fitted."""
LOTS_PER_TERM = 10
"""With fewer lots than this for each term of `data.homogenize`, its coefficients stay the regression's."""
MOST_TERMS = 200
"""So they are with more terms than this."""
MOST_CONFIGURATIONS = 300
"""The most configurations of several types whose equilibria are solved."""
MOST_BIDS = 50
"""The most bids on a lot. The product of more densities may leave the range of floats."""
REMNANT = 0.05
"""The lots with no bid, or with one, are a remnant if they are under this share of those with one bid more."""


@dataclass(frozen=True)
class Table:
    """The `auctions` that are used, with the names of their `types`. `has_reserves` says whether those bind."""

    auctions: Auctions
    settings: Settings
    scale: Scale
    has_reserves: bool

    @classmethod
    def of(cls, auctions: Auctions, settings: Settings) -> "Table":
        """Drops, and counts, the auctions that the model cannot have produced or that say nothing about values."""
        has_reserves = reserves_bind(auctions)
        in_logs = level_multiplies(auctions, settings.heterogeneity)
        if in_logs:
            auctions = auctions.drop(auctions.any(auctions["bid"] <= 0), "a bid is not above zero, and has no log")
        if not has_reserves:
            auctions = drop_unsold(auctions)
            auctions = auctions.drop((auctions.sizes < 2) & settings.rivals_known, LONE, warn=False)
        else:
            amounts = auctions.sign * scores(auctions)
            short = amounts < signed_reserves(auctions)[auctions.auction_of_row] - ROUNDING * np.abs(amounts)
            auctions = auctions.drop(auctions.any(short), "a bid does not meet the reserve")
            auctions = _without_remnants(_without_lone_lots(auctions) if settings.rivals_known else auctions)
        table = cls(auctions, settings, Scale(in_logs, auctions.sign), has_reserves)
        table._refuse_unusable()
        return table

    def _refuse_unusable(self) -> None:
        auctions, family = self.auctions, self.settings.family or "spline"
        source = auctions.ledger.source
        fewest = FEWEST_LOTS["spline" if family == "spline" else "family"]
        if len(auctions) < fewest:
            remedy = "Set gpv.family." if family == "spline" else "Add more."
            raise DataError(
                f"{source} has {len(auctions)} usable auctions, and the likelihood needs {fewest}. {remedy}"
            )
        if auctions.sizes.max() > MOST_BIDS:
            raise DataError(
                f"{source}: an auction has {auctions.sizes.max():,} bids, and the likelihood takes {MOST_BIDS}. Leave "
                "such auctions out with data.keep.n_bidders."
            )
        if not self.lots.private_sd:
            raise DataError(f"{source}: most auctions' bids are all the same. Check data.columns.bid.")
        if not self.scale.multiplicative and auctions.preference:
            raise ConfigError(
                "data.preference is a share of the bid, and needs bids above zero. Check data.columns.bid."
            )
        if (
            family in ("lognormal", "weibull")
            and self.scale.sign * self.scale.in_money(np.array(self.lots.centre)) <= 0
        ):
            raise ConfigError(
                f"gpv.family: {family} has no values below zero, and most bids are. Use normal or spline."
            )
        participation = self.lots.participation
        mixed = ((participation.configurations > 0).sum(axis=1) > 1).sum()
        if participation.known and mixed > MOST_CONFIGURATIONS:
            raise ConfigError(
                f"{source} has {mixed:,} configurations of several types; the limit is {MOST_CONFIGURATIONS}. Merge "
                "types with data.groups, or set gpv.rivals_known: false."
            )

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
        level_terms = np.column_stack([self.covariate_terms[1], self.reserve_term[1]])
        return Lots(
            scale,
            scale.of_money(auctions.sign * scores(auctions)),
            type_of_row,
            entered,
            np.log1p([auctions.preference.get(name, 0.0) for name in names]),
            self._reserves,
            self._participation(entered),
            level_terms,
            self.spread_terms[2],
        )

    @cached_property
    def _reserves(self) -> Array:
        reserves = signed_reserves(self.auctions) if self.has_reserves else np.full(len(self.auctions), -np.inf)
        is_set = np.isfinite(reserves) & ((self.auctions.sign * reserves > 0) | (not self.scale.multiplicative))
        return np.where(is_set, self.scale.of_money(np.where(is_set, reserves, self.auctions.sign)), -np.inf)

    def _participation(self, entered: Array) -> Participation:
        """Where a lot has no reserve, only those who bid count: the others chose not to enter."""
        auctions, known = self.auctions, self.settings.rivals_known
        if not self.has_reserves:
            return Participation.counted(entered, known, 0)
        sizes = entered.sum(axis=1)
        fewest = int(sizes.min())
        if "potential_bidders" not in auctions:
            return Participation.latent(int(sizes.max()), known, fewest)
        by_type = potential_by_type(auctions) or {}
        if set(by_type) == set(self.types):
            potential = np.column_stack([by_type[name] for name in self.types])
        else:
            potential, entered = of_all_lots(auctions, "potential_bidders")[:, None], sizes[:, None]
        is_contested = np.isneginf(self._reserves) & (sizes > 1)
        return Participation.counted(np.where(is_contested[:, None], entered, potential), known, fewest)

    @cached_property
    def covariate_terms(self) -> tuple[list[str], Array]:
        """Those of `data.homogenize` that the likelihood fits again, as a reserve biases a regression of bids."""
        auctions = self.auctions
        removed = auctions.removed
        lots = len(auctions) + count_unsold(auctions)
        if removed is not None and not removed.settings.random_effect:
            count = removed.coefficients["centre"].count()
            is_same_form = (removed.settings.form == "multiplicative") == self.scale.multiplicative
            if is_same_form and count <= min(MOST_TERMS, lots / LOTS_PER_TERM):
                names, terms = centred_terms(auctions)
                varies = np.ptp(terms, axis=0) > 0
                return np.array(names, dtype=object)[varies].tolist(), terms[:, varies]
        return [], np.zeros((lots, 0))

    @cached_property
    def reserve_term(self) -> tuple[float, Array]:
        """A seller who sees a lot's level sets the reserve by it. So under heterogeneity, the reserve is a term too.

        Returns:
            Its centre, and a column; or none, if the other terms leave the reserve no variation of its own.
        """
        reserves = self._reserves
        is_set = np.isfinite(reserves)
        removed = self.auctions.removed
        is_other_form = removed is not None and (removed.settings.form == "multiplicative") != self.scale.multiplicative
        if self.settings.heterogeneity != "none" and is_set.any() and not is_other_form:
            centre = float(reserves[is_set].mean())
            term = np.where(is_set, reserves - centre, 0)
            others = np.column_stack([np.ones(len(term)), self.covariate_terms[1]])
            left = term - others @ np.linalg.lstsq(others, term)[0]
            if left.std() > 0.01 * self.scale.of_money(self.auctions.sign * self.auctions["bid"]).std():
                return centre, term[:, None]
        return 0.0, np.zeros((len(reserves), 0))

    @cached_property
    def spread_terms(self) -> tuple[list[Covariate], Array, Array]:
        """The covariates of the spread, their centres and their centred terms.

        One enters in logs if it is positive and its log is the less skewed.
        """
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
        terms = np.reshape(columns, (len(columns), len(self._reserves))).T
        return covariates, terms.mean(axis=0), terms - terms.mean(axis=0)

    def on_the_average_lot(self, level_effects: Array) -> Auctions:
        """The auctions, without what the fitted index of the level adds to each one's amounts."""
        index = self.scale.sign * self.lots.level_terms @ level_effects
        if not len(level_effects):
            return self.auctions

        def moved(auctions: Auctions, own: Array) -> Auctions:
            return without_effect(auctions, own[auctions.auction_of_row], self.scale.multiplicative)

        sold, unsold = self.auctions, self.auctions.unsold
        return replace(moved(sold, index), unsold=unsold and moved(unsold, index[len(sold) :]))


def _without_lone_lots(auctions: Auctions) -> Auctions:
    """A bidder who knows that they are alone bids the reserve, whatever their value."""
    if "potential_bidders" not in auctions:
        return auctions
    unsold = auctions.unsold
    if unsold is not None and (is_lone := unsold.first("potential_bidders") < 2).any():
        drop_unsold(replace(auctions, unsold=unsold.take(np.flatnonzero(is_lone))))
        auctions = replace(auctions, unsold=None if is_lone.all() else unsold.take(np.flatnonzero(~is_lone)))
    return auctions.drop(auctions.first("potential_bidders") < 2, LONE, warn=False)


def _without_remnants(auctions: Auctions) -> Auctions:
    """The fit takes the table to hold all the lots that drew at least as many bids as its poorest.

    A stray lot with fewer would then pass for all such lots, and the reserve for one that hardly binds. Leaving such
    lots out biases nothing, even if they are all that there were, since the fit allows for it.
    """
    one, two = ((auctions.sizes == size).sum() for size in (1, 2))
    if count_unsold(auctions) + one < REMNANT * two:
        return drop_unsold(auctions).drop(auctions.sizes == 1, "one of a few with a single bid", warn=False)
    return drop_unsold(auctions) if count_unsold(auctions) < REMNANT * one else auctions
