"""An outer bound on the share of auctions that can be competitive (after Chassang, Kawai, Nakabayashi and Ortner 2022).

A bid is competitive if it maximizes its bidder's expected profit in that auction, given whatever they knew. An auction
is competitive if all its bids are. Margins, moves and leads are shares of a bidder's own bid. Bidders know their own
bid, so a move that does not pay in money does not pay in those units either. Margins lie between m and M.

Let w be the share of auctions whose winning bid is competitive, and x <= w the share that are competitive.

A retreat by d makes every competitive bid that much less aggressive. Losers still lose. A winner whose lead is at least
d gains d, and any other loses M at most. With w_d the part of w whose lead is under d, obedience requires

    d (w - e - w_d) <= M w_d,     w_d <= P(lead < d),

where e is the share of auctions in which a retreat is only known to lose nothing, such as those of a lone bidder.

An advance by d < m costs each competitive winner d. A competitive runner-up whose gap is under d now wins, and gains
m - d at least. No other loser loses by it. With x_d the part of x whose gap is under d,

    (m - d) x_d <= d w,     x - x_d <= P(gap >= d).

Maximizing x is a linear program. Each constraint caps one variable, so its solution is

    w = min(1, e + min_d P(lead < d) (1 + M / d)),
    x = min(w, min_d P(gap >= d) + w d / (m - d)).

No bidder needs to know whether their rivals compete. The bound is outer, since other deviations are not tried.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import upper_limit

MOST_RETREAT = 0.1
"""No greater move is tried: it would test far-off beliefs and attitudes to risk, more than competition."""
ADVANCES = np.array([0.01, 0.02, 0.04, 0.08])
"""Those that are tried. Under a smaller one, bids that tie by their rounding would count against competition."""
RANK_RATIO = 1.5
"""The retreats are the sample's leads at ranks that grow by this factor."""


@dataclass(frozen=True)
class Obedience:
    """The program's data: `close` is P(lead < d) at the `retreats`, `clear` P(gap >= d) at the `advances`.

    `exempt` is e, and `margin_min` is m.
    """

    retreats: Array
    close: Array
    advances: Array
    clear: Array
    exempt: float
    margin_min: float

    @classmethod
    def from_sample(
        cls, leads: Array, gaps: Array, margin_min: float, risk: float, inflation: float = 1
    ) -> "Obedience":
        """With upper limits in place of the probabilities. They hold together with probability 1 - risk at least.

        At the k-th smallest of n leads, P(lead < d) is no more than a Beta(k, n - k + 1) variable, which gives Clopper
        and Pearson's limit. The j-th rank has the part 1 / (j (j + 1)) of the risk, and e has what is left. If any
        advance is tried, the advances share half of the risk.

        Args:
            leads: by auction, how far the winner can retreat and still win. NaN marks the exempt.
            gaps: by auction, how far the runner-up must advance to win. Infinite if there is none.
            margin_min: m.
            risk: the probability that any limit fails.
            inflation: the design effect of clusters, by which all counts are divided.
        """
        trials = len(leads) / inflation
        advances = ADVANCES[margin_min > ADVANCES]
        risk /= 2 if len(advances) else 1
        n_clear = (gaps >= advances[:, None]).sum(axis=1)
        clear = upper_limit(n_clear / inflation, trials, risk / max(len(advances), 1))

        ranks, retreats = ranked_leads(leads)
        place = np.arange(1, len(ranks) + 1)
        close = upper_limit((ranks - 1) / inflation, trials, risk / (place * (place + 1)))
        exempt = upper_limit(np.isnan(leads).sum() / inflation, trials, risk / (len(ranks) + 1))

        possible = retreats > 0
        return cls(
            np.minimum(retreats[possible], MOST_RETREAT), close[possible], advances, clear, float(exempt), margin_min
        )

    def share(self, margin_max: float) -> float:
        """x, the greatest share of auctions that can be competitive."""
        won = self.won(margin_max)
        caps = self.clear + won * self.advances / (self.margin_min - self.advances)
        return float(np.min(caps, initial=won))

    def won(self, margin_max: float) -> float:
        """w, the greatest share of auctions that a competitive bid can have won."""
        return float(np.min(self.exempt + self.close * (1 + margin_max / self.retreats), initial=1))

    def margin_needed(self) -> float:
        """The least M at which w is 1."""
        return float(np.max(self.retreats * ((1 - self.exempt) / self.close - 1), initial=0))


def ranked_leads(leads: Array) -> tuple[Array, Array]:
    """The ranks 1, 2, 3, 4, 6, 8, 12, ..., and the lead at each. It is infinite at a rank among the exempt."""
    powers = RANK_RATIO ** np.arange(int(np.log(len(leads)) / np.log(RANK_RATIO)) + 1)
    ranks = np.unique(np.minimum(np.ceil(powers), len(leads)).astype(int))
    return ranks, np.sort(np.where(np.isnan(leads), np.inf, leads))[ranks - 1]


def design_effect(leads: Array, clusters: Array) -> float:
    """How much clusters inflate the variance of a share of close leads: the most at any rank, and at least 1.

    The closest leads are too few to show that they come in clusters, so they are given what the others show.
    `clusters` has each auction's, numbered from 0 with none left out. There must be two or more.
    """
    sizes = np.bincount(clusters)
    effect = 1.0
    for lead in ranked_leads(leads)[1]:
        counts = np.bincount(clusters, leads <= lead)
        share = counts.sum() / len(leads)
        if 0 < share < 1:
            variance = np.square(counts - share * sizes).sum() * len(sizes) / (len(sizes) - 1)
            effect = max(effect, variance / (len(leads) * share * (1 - share)))
    return float(effect)
