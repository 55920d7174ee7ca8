"""The joint law of an auction's values, for each row of a grid of parameters. Signs are those of a sale.

Given a standard normal z that the auction's bidders share, their values are independent, with the CDF

    F(v)                                                 under independence,
    Phi((Phi^-1(F(v)) - sqrt(rho) z) / sqrt(1 - rho))    under a Gaussian copula with the `correlation` rho,
    F(v / exp(s z)), or F(v - s z)                       beside a common part whose `common_sd` is s.

So any probability is a weighted sum, over some z, of one for independent values.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from auctionest.inference.runner import batches
from auctionest.methods.ht_bounds.family import family_cdf, family_spread
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array

BATCH = 100
"""Rows of a grid are worked through so many at a time."""
FARTHEST_SCORE = 4.2
"""The sum is taken over evenly spaced z, from minus this to this."""
NODES = (31, 45, 65, 99, 149, 221, 331)
"""The numbers of those z from which each row of a grid gets the first that is enough, or else the last."""
STEP = 0.6
"""They are this many standard deviations of the private part apart, counted in those of the common part. The error of
the sum falls as exp(-2 pi^2 (sd / step)^2), and is then under 0.001 even for the middle one of ten values."""
SHARED_PARAMETER = {"gaussian-copula": "correlation", "unobserved-heterogeneity": "common_sd", "index": "common_sd"}
"""By model: the parameter that links an auction's bidders."""


@dataclass(frozen=True)
class JointLaw:
    """`shared` names the parameter that links the bidders, if any does. With `logs`, a common part multiplies.

    Sums run over so many `nodes` of z.
    """

    family: str
    support: Support
    shared: str | None = None
    logs: bool = True
    nodes: int = NODES[0]

    @classmethod
    def of(cls, settings: Settings, support: Support) -> "JointLaw":
        """Known limits are those of whole values, so they do not truncate a private part."""
        assert settings.family is not None
        shared = SHARED_PARAMETER.get(settings.model)
        if shared == "common_sd":
            support = replace(support, limits=np.array([-np.inf, np.inf]))
        return cls(settings.family.name, support, shared, settings.logs)

    def by_rows(self, parameters: pd.DataFrame, work: Callable[["JointLaw", pd.DataFrame], Array]) -> Array:
        """What `work` gives for each row, under a law with nodes enough for that row."""
        nodes = self._nodes_needed(parameters)
        parts = [work(replace(self, nodes=count), parameters[nodes == count]) for count in np.unique(nodes)]
        return np.concatenate(parts)[np.argsort(np.argsort(nodes, kind="stable"))]

    def _nodes_needed(self, parameters: pd.DataFrame) -> Array:
        """The narrower the private part, the faster a CDF changes with z."""
        if self.shared is None:
            return np.full(len(parameters), NODES[0])
        link = parameters[self.shared].to_numpy()
        if self.shared == "correlation":
            ratios = np.sqrt(link / (1 - link))
        else:
            ratios = link / family_spread(self.family, parameters, self.logs)
        return np.array(NODES)[np.searchsorted(NODES[:-1], 1 + 2 * FARTHEST_SCORE * ratios / STEP)]

    @property
    def scores(self) -> Array:
        """The values of z."""
        return np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, self.nodes)

    @property
    def weights(self) -> Array:
        """Of each z: the normal density, scaled to sum to one. Independent values have a single z."""
        densities = np.ones(1) if self.shared is None else np.exp(-(self.scores**2) / 2)
        return np.asarray(densities / densities.sum())

    def conditional_cdfs(self, parameters: pd.DataFrame, points: Array) -> Array:
        """One bidder's CDF given z, as the module's opening has it: by row of `parameters`, z and point."""
        if self.shared is None:
            return family_cdf(self.family, parameters, points, self.support)[:, None]
        link = parameters[self.shared].to_numpy()[:, None, None]
        scores = self.scores[:, None]
        if self.shared == "correlation":
            own = ndtri(family_cdf(self.family, parameters, points, self.support))[:, None]
            return np.asarray(ndtr((own - np.sqrt(link) * scores) / np.sqrt(1 - link)))
        private = points * np.exp(-link * scores) if self.logs else points - link * scores
        cdfs = family_cdf(self.family, parameters, private.reshape(len(parameters), -1), self.support)
        return cdfs.reshape(private.shape)

    def cdfs(self, parameters: pd.DataFrame, points: Array) -> Array:
        """Of one bidder's value, by row and point."""
        if self.shared != "common_sd":
            return family_cdf(self.family, parameters, points, self.support)

        def averaged(law: JointLaw, rows: pd.DataFrame) -> Array:
            return np.asarray(law.weights @ law.conditional_cdfs(rows, points))

        return np.vstack([self.by_rows(rows, averaged) for rows in batches(parameters, BATCH)])
