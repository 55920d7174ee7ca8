"""Minimax values beside a quality that bidders see and the table lacks. Signs are those of a sale.

Minimax bids shift and scale with values and beliefs (Proposition 5). So the bidders' own parts of their bids, which
`theory.lot_effects` estimates for each number of bidders, are a moment equilibrium for a lot of average quality.
"""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.methods.moment_eq.draws import Inverted, believed_moment, minimax_margins
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, pool
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.theory.lot_effects import CHANCES, RANKS, Amounts, LotFit, spline_for
from auctionest.theory.minimax import Beliefs
from auctionest.theory.own_parts import FreeParts, Scale, expected_values
from auctionest.theory.play import Quality
from auctionest.theory.value_spline import SCORES

FEWEST_AUCTIONS = 30
"""A number of bidders needs this many auctions for a spline of its own."""
END_SCORES = (2.5, 3.5)
"""The ends of a range cannot be told through a lot effect. They are put at a normal score in the middle of this range,
and in a draw anywhere within it."""
REMEDY = "Leave extreme bids out with data.keep.bid, or try the other moment_eq.heterogeneity."


class OwnBids:
    """The likelihood fit of the lots' qualities and of each stratum's own parts, and the values that follow."""

    def __init__(self, auctions: Auctions, strata: list[Stratum], settings: Settings, with_draws: bool) -> None:
        self._strata = strata
        self._settings = settings
        self._scale = Scale(settings.heterogeneity == "multiplicative", auctions.sign)
        self._bids = auctions.sign * auctions["bid"]

        kind = np.empty(len(self._bids), dtype=int)
        for index, stratum in enumerate(strata):
            kind[stratum.rows] = index
        one_level = np.zeros(len(auctions), dtype=int)  # quality does not depend on the number of bidders
        data = Amounts(self._scale.of_money(self._bids), auctions.starts, kind, one_level)

        spline = spline_for(len(self._bids) // len(strata), data.own_sd())
        self.fit = LotFit.of(data, FreeParts(spline, len(strata)), REMEDY, with_draws)

    def __call__(self, rng: np.random.Generator | None) -> list[Inverted]:
        """One draw; or, without `rng`, the estimate."""
        bids, beliefs, quality = self._version(rng)
        return [self._invert(row, own, quality) for row, own in zip(bids, beliefs, strict=True)]

    def pseudo_values(self) -> list[Array]:
        """By stratum. A bid's value is the mean, given all its auction's bids."""
        bids, beliefs, _ = self._version(None)
        values = np.array([own.values(row) for row, own in zip(bids, beliefs, strict=True)])
        found = expected_values(self.fit, self._scale, self._bids, bids, values)
        return [found[stratum.rows] for stratum in self._strata]

    def price_cdf(self, points: Array) -> Array:
        """P(best bid <= p): the mean over qualities and auctions of G(p less the quality)^n."""
        own_parts, (qualities,), _ = self.fit.decomposed(self.fit.parameters)
        needed = self._scale.of_money(points) - qualities[:, None]
        cdfs = [
            CHANCES @ np.interp(needed, row, RANKS) ** stratum.n_bidders
            for row, stratum in zip(own_parts, self._strata, strict=True)
        ]
        auctions = [len(stratum.bids) / stratum.n_bidders for stratum in self._strata]
        return np.average(cdfs, axis=0, weights=auctions)

    def _version(self, rng: np.random.Generator | None) -> tuple[Array, list[Beliefs], Quality]:
        """Each stratum's own parts of bids at SCORES, in money; the beliefs that they bear out; and the lots' part."""
        own_parts, (qualities,), _ = self.fit.decomposed(self.fit.replicate(rng))
        ends = np.full(2, np.mean(END_SCORES)) if rng is None else rng.uniform(*END_SCORES, 2)
        parts = self._scale.in_money(own_parts)
        within_ends = SCORES.clip(-ends[0], ends[1])
        bids = np.array([np.interp(within_ends, SCORES, row) for row in parts])

        kind = self._settings.belief
        beliefs = []
        for row, stratum in zip(bids, self._strata, strict=True):
            moment = believed_moment(Discrete(row, CHANCES), stratum.n_bidders, kind)
            beliefs.append(Beliefs(float(row[0]), moment, float(row[-1]), stratum.n_bidders, kind))
        return bids, pool(beliefs) if self._settings.pool_beliefs else beliefs, self._scale.quality(qualities)

    def _invert(self, bids: Array, beliefs: Beliefs, quality: Quality) -> Inverted:
        values = Discrete(beliefs.values(bids), CHANCES)
        losing_end, winning_end = ("belief.lower", "belief.upper")[:: int(self._scale.sign)]
        numbers = {
            "mean": values.mean,
            "markup": values.mean - CHANCES @ bids,
            losing_end: beliefs.lower,
            "belief.moment": beliefs.moment,
            winning_end: beliefs.upper,
        }
        own_bids = Discrete(bids, CHANCES)
        return Inverted(values, RANKS, own_bids, numbers, minimax_margins(own_bids, beliefs), quality)
