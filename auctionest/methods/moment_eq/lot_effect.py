"""Minimax values beside a quality that bidders see and the table lacks. Signs are those of a sale.

Minimax bids shift and scale with values and beliefs (Proposition 5). So the bidders' own parts of their bids, which
`theory.lot_effects` estimates for each number of bidders, are a moment equilibrium for a lot of average quality.
"""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.methods.moment_eq.draws import Fit, minimax_margins
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, pool
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.theory.lot_effects import CHANCES, RANKS, Amounts, LotFit, spline_for
from auctionest.theory.own_parts import FreeParts, Scale, expected_values
from auctionest.theory.value_spline import SCORES

FEWEST_AUCTIONS = 30
END_SCORES = (2.5, 3.5)
"""The ends of a range cannot be told through a lot effect. They are put at a normal score in the middle of this range,
and in a draw anywhere within it."""
SPAN = (0.02, 0.98)
REMEDY = "Leave extreme bids out with data.keep.bid, or try the other moment_eq.heterogeneity."


class OwnBids:
    def __init__(self, auctions: Auctions, strata: list[Stratum], settings: Settings) -> None:
        self._strata = strata
        self._settings = settings
        self._scale = Scale(settings.heterogeneity == "multiplicative", auctions.sign)
        self._bids = auctions.sign * auctions["bid"]
        kind = np.empty(len(self._bids), dtype=int)
        for index, stratum in enumerate(strata):
            kind[stratum.rows] = index
        data = Amounts(self._scale.of_money(self._bids), auctions.starts, kind, np.zeros(len(auctions), dtype=int))
        self._parts = FreeParts(spline_for(len(self._bids) // len(strata), data.own_sd()), len(strata))
        self.fit = LotFit.of(data, self._parts, REMEDY)
        self._error_root: Array | None = None

    def prepare_draws(self) -> None:
        self._error_root = self.fit.error_root()

    def __call__(self, rng: np.random.Generator | None) -> list[Fit]:
        """One draw; or, without `rng`, the estimate."""
        return [self._invert(bids, beliefs) for bids, beliefs in zip(*self._version(rng), strict=True)]

    def pseudo_values(self) -> list[Array]:
        """By stratum. A bid's value is the mean, given all its auction's bids."""
        bids, beliefs = self._version(None)
        values = np.array([own.values(row) for row, own in zip(bids, beliefs, strict=True)])
        found = expected_values(self.fit, self._scale, self._bids, bids, values)
        return [found[stratum.rows] for stratum in self._strata]

    def price_cdf(self, points: Array) -> Array:
        """P(best bid <= p): the mean over qualities and auctions of G(p less the quality)^n."""
        parameters = self.fit.parameters
        qualities = self.fit.likelihood.qualities(parameters)[0]
        own_parts = self._parts.amounts(parameters[: self.fit.likelihood.own_size])
        needed = self._scale.of_money(points) - qualities[:, None]
        cdfs = [
            CHANCES @ np.interp(needed, row, RANKS) ** stratum.n_bidders
            for row, stratum in zip(own_parts, self._strata, strict=True)
        ]
        return np.average(cdfs, axis=0, weights=[len(stratum.bids) / stratum.n_bidders for stratum in self._strata])

    def _version(self, rng: np.random.Generator | None) -> tuple[Array, list[Beliefs]]:
        """Each stratum's own parts of bids at SCORES, in money, and the beliefs that they bear out."""
        parameters = self.fit.parameters
        ends = np.full(2, np.mean(END_SCORES))
        if rng is not None:
            assert self._error_root is not None
            parameters = parameters + self._error_root @ rng.standard_normal(len(parameters))
            ends = rng.uniform(*END_SCORES, 2)
        centre = self.fit.likelihood.qualities(parameters)[0] @ CHANCES
        parts = self._scale.in_money(self._parts.amounts(parameters[: self.fit.likelihood.own_size]) + centre)
        bids = np.array([np.interp(SCORES.clip(-ends[0], ends[1]), SCORES, row) for row in parts])

        kind = self._settings.belief
        beliefs = []
        for row, stratum in zip(bids, self._strata, strict=True):
            moment = Discrete(row, CHANCES).highest_of(stratum.n_bidders if kind == "aggregate" else 1).mean
            beliefs.append(Beliefs(float(row[0]), moment, float(row[-1]), stratum.n_bidders, kind))
        return bids, pool(beliefs) if self._settings.pool_beliefs else beliefs

    def _invert(self, bids: Array, beliefs: Beliefs) -> Fit:
        values = Discrete(beliefs.values(bids), CHANCES)
        losing_end, winning_end = ("belief.lower", "belief.upper")[:: int(self._scale.sign)]
        numbers = {"mean": values.mean, "markup": values.mean - CHANCES @ bids}
        numbers |= {losing_end: beliefs.lower, "belief.moment": beliefs.moment, winning_end: beliefs.upper}
        margins = minimax_margins(Discrete(bids, CHANCES), beliefs)
        return Fit(values.points, RANKS, values, numbers, SPAN, margins=margins)
