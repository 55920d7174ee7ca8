"""From the clean auctions to the `Lots` of the likelihood, and from its fitted index back to their amounts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionest.data.auctions import LONE, Auctions
from auctionest.data.homogenize import level_multiplies, without_effect
from auctionest.data.reserves import signed_reserves
from auctionest.data.unsold import count_unsold, drop_unsold, of_all_lots, potential_by_type
from auctionest.errors import ConfigError, DataError
from auctionest.methods.likelihood.lots import Lots, Participation
from auctionest.methods.likelihood.parameters import Family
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
REMNANT = 0.05
"""The lots with no bid, or with one, are a remnant if they are under this share of those with one bid more."""


@dataclass(frozen=True)
class Table:
    """The `auctions` that are used. Each method has its own kind, which gives the `types` and the `lots`.

    Attributes:
        section: the method's, in the config.
        family, heterogeneity: those keys' values.
        has_reserves: whether those bind.
    """

    auctions: Auctions
    section: str
    family: Family
    heterogeneity: str
    has_reserves: bool

    @property
    def types(self) -> list[str]:
        """Their names."""
        raise NotImplementedError

    @property
    def lots(self) -> Lots:
        raise NotImplementedError

    @cached_property
    def scale(self) -> Scale:
        return Scale(level_multiplies(self.auctions, self.heterogeneity), self.auctions.sign)

    @cached_property
    def spread_terms(self) -> tuple[list[Covariate], Array, Array]:
        """The covariates of the spread, their centres and their centred terms."""
        return [], np.zeros(0), np.zeros((len(self.reserves), 0))

    @cached_property
    def level_terms(self) -> Array:
        return np.column_stack([self.covariate_terms[1], self.reserve_term[1]])

    def refuse_unusable(self) -> None:
        """Raise an error if the lots are too few or too varied to fit, or the family cannot have made them."""
        auctions, family, section = self.auctions, self.family, self.section
        source = auctions.ledger.source
        fewest = FEWEST_LOTS["spline" if family == "spline" else "family"]
        if len(auctions) < fewest:
            remedy = f"Set {section}.family." if family == "spline" else "Add more."
            raise DataError(
                f"{source} has {len(auctions)} usable auctions, and the likelihood needs {fewest}. {remedy}"
            )
        role = amount_role(auctions)
        if not self.lots.private_sd:
            raise DataError(f"{source}: most auctions' {role}s are all the same. Check data.columns.{role}.")
        is_negative = self.scale.sign * self.scale.in_money(np.array(self.lots.centre)) <= 0
        if family in ("lognormal", "weibull") and is_negative:
            raise ConfigError(
                f"{section}.family: {family} has no values below zero, and most {role}s are. Use normal or spline."
            )
        participation = self.lots.participation
        mixed = ((participation.configurations > 0).sum(axis=1) > 1).sum()
        if participation.known and mixed > MOST_CONFIGURATIONS and self.lots.shows != "second price":
            raise ConfigError(
                f"{source} has {mixed:,} configurations of several types; the limit is {MOST_CONFIGURATIONS}. Merge "
                f"types with data.groups, or set {section}.rivals_known: false."
            )

    @cached_property
    def reserves(self) -> Array:
        """By lot, on the scale. Minus infinity is none."""
        reserves = signed_reserves(self.auctions) if self.has_reserves else np.full(len(self.auctions), -np.inf)
        is_set = np.isfinite(reserves) & ((self.auctions.sign * reserves > 0) | (not self.scale.multiplicative))
        return np.where(is_set, self.scale.of_money(np.where(is_set, reserves, self.auctions.sign)), -np.inf)

    def participation(self, entered: Array, known: bool) -> Participation:
        """From the bidders who met each lot's reserve, by type. Where it has none, the others chose not to enter."""
        auctions = self.auctions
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
        is_contested = np.isneginf(self.reserves) & (sizes > 1)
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
        reserves = self.reserves
        is_set = np.isfinite(reserves)
        removed = self.auctions.removed
        is_other_form = removed is not None and (removed.settings.form == "multiplicative") != self.scale.multiplicative
        if self.heterogeneity != "none" and is_set.any() and not is_other_form:
            centre = float(reserves[is_set].mean())
            term = np.where(is_set, reserves - centre, 0)
            others = np.column_stack([np.ones(len(term)), self.covariate_terms[1]])
            left = term - others @ np.linalg.lstsq(others, term)[0]
            if (
                left.std()
                > 0.01 * self.scale.of_money(self.auctions.sign * self.auctions[amount_role(self.auctions)]).std()
            ):
                return centre, term[:, None]
        return 0.0, np.zeros((len(reserves), 0))

    def on_the_average_lot(self, level_effects: Array) -> Auctions:
        """The auctions, without what the fitted index of the level adds to each one's amounts."""
        index = self.scale.sign * self.level_terms @ level_effects
        if not len(level_effects):
            return self.auctions

        def moved(auctions: Auctions, own: Array) -> Auctions:
            return without_effect(auctions, own[auctions.auction_of_row], self.scale.multiplicative)

        sold, unsold = self.auctions, self.auctions.unsold
        return replace(moved(sold, index), unsold=unsold and moved(unsold, index[len(sold) :]))


def amount_role(auctions: Auctions) -> str:
    return "bid" if "bid" in auctions else "price"


def with_logs(auctions: Auctions, heterogeneity: str) -> Auctions:
    """Without the auctions that have an amount of zero or less, if the lots' level is a factor."""
    if not level_multiplies(auctions, heterogeneity):
        return auctions
    for role in ("bid", "price"):
        if role in auctions:
            auctions = auctions.drop(auctions.any(auctions[role] <= 0), f"a {role} is not above zero, and has no log")
    return auctions


def without_lone_lots(auctions: Auctions) -> Auctions:
    """A bidder who knows that they are alone bids the reserve, whatever their value."""
    if "potential_bidders" not in auctions:
        return auctions
    unsold = auctions.unsold
    if unsold is not None and (is_lone := unsold.first("potential_bidders") < 2).any():
        drop_unsold(replace(auctions, unsold=unsold.take(np.flatnonzero(is_lone))))
        auctions = replace(auctions, unsold=None if is_lone.all() else unsold.take(np.flatnonzero(~is_lone)))
    return auctions.drop(auctions.first("potential_bidders") < 2, LONE, warn=False)


def without_remnants(auctions: Auctions, bids: Array) -> Auctions:
    """The fit takes the table to hold all the lots that drew at least as many `bids` as the fewest on any.

    If a few lots with fewer were kept, they would be taken for all such lots, and the reserve would seem hardly to
    bind. Leaving them out biases nothing, even if they are all that there were, since the fit allows for it.
    """
    one, two = ((bids == size).sum() for size in (1, 2))
    if count_unsold(auctions) + one < REMNANT * two:
        return drop_unsold(auctions).drop(bids == 1, "one of a few with a single bid", warn=False)
    return drop_unsold(auctions) if count_unsold(auctions) < REMNANT * one else auctions
