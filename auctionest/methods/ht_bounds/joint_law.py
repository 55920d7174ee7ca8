"""The joint law of an auction's values, for each row of a grid of parameters. Signs are those of a sale.

Given a standard normal z that the auction's bidders share, their values are independent, with the CDF

    F(v)                                                 under independence,
    Phi((Phi^-1(F(v)) - sqrt(rho) z) / sqrt(1 - rho))    under a Gaussian copula with the `correlation` rho,
    F(v / exp(s z)), or F(v - s z)                       beside a common part whose `common_sd` is s.

So any probability is a weighted sum, over some z, of one for independent values.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from auctionest.inference.runner import batches
from auctionest.methods.ht_bounds.family import family_cdf
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array

BATCH = 100
"""Rows of a grid are worked through so many at a time."""
COMMON_SCORES = np.linspace(-4.2, 4.2, 31)
"""The values of z over which the sum is taken."""
SHARED_PARAMETER = {"gaussian-copula": "correlation", "unobserved-heterogeneity": "common_sd", "index": "common_sd"}
"""By model: the parameter that links an auction's bidders."""


@dataclass(frozen=True)
class JointLaw:
    """`shared` names the parameter that links the bidders, if any does. With `logs`, a common part multiplies."""

    family: str
    support: Support
    shared: str | None = None
    logs: bool = True

    @classmethod
    def of(cls, settings: Settings, support: Support) -> "JointLaw":
        """Known limits are those of whole values, so they do not truncate a private part."""
        assert settings.family is not None
        shared = SHARED_PARAMETER.get(settings.model)
        if shared == "common_sd":
            support = replace(support, limits=np.array([-np.inf, np.inf]))
        return cls(settings.family.name, support, shared, settings.logs)

    @property
    def weights(self) -> Array:
        """Of each z: the normal density, scaled to sum to one. Independent values have a single z."""
        densities = np.ones(1) if self.shared is None else np.exp(-(COMMON_SCORES**2) / 2)
        return np.asarray(densities / densities.sum())

    def conditional_cdfs(self, parameters: pd.DataFrame, points: Array) -> Array:
        """One bidder's CDF given z, as the module's opening has it: by row of `parameters`, z and point."""
        if self.shared is None:
            return family_cdf(self.family, parameters, points, self.support)[:, None]
        link = parameters[self.shared].to_numpy()[:, None, None]
        scores = COMMON_SCORES[:, None]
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
        return np.vstack([self.weights @ self.conditional_cdfs(rows, points) for rows in batches(parameters, BATCH)])
