"""The effects of a lot's observed traits, as `data.homogenize` estimated them.

A lot's index is the sum over terms of coefficient * (term - centre), so the table's average lot has the index 0. Its
amounts are the model's times exp(index), or in the additive form plus the index.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import extra
from auctionest.data.homogenize import Homogenized
from auctionest.inference.cluster_error import ClusterError
from auctionest.inference.replicates import Replicates
from auctionest.io.settings import Homogenize
from auctionest.numerics.arrays import Array


@dataclass(frozen=True)
class Covariate:
    """A column of numbers. It enters `in_logs` or as it is, and the table had it between `least` and `most`."""

    column: str
    in_logs: bool
    least: float
    most: float


@dataclass(frozen=True)
class Covariates:
    """The terms are the `numbers`, and then a dummy for each level of each of the `categories`.

    `centres` and `coefficients` are by term. A level that serves as the reference has the coefficient 0.
    `effect_sd` is the standard deviation of the auctions' random effects, if those were removed too.
    """

    multiplicative: bool
    numbers: list[Covariate]
    categories: dict[str, list[str]]
    centres: Array
    coefficients: Replicates
    effect_sd: float = 0.0

    @classmethod
    def of(
        cls,
        regression: Homogenized,
        settings: Homogenize,
        draws: int,
        rng: np.random.Generator,
        error: ClusterError | None = None,
    ) -> "Covariates":
        """The draws come from the coefficients' normal sampling distribution, and cost no pass over the table.

        With clusters, they carry the `error` that the rest of the model does.
        """
        auctions = regression.auctions
        fitted = auctions.ledger.coefficients.dropna(subset="centre").set_index("term")
        numbers = []
        terms = []
        for column in settings.covariates:
            term = column if column in fitted.index else f"log({column})"
            if term in fitted.index:  # one that only restates who bid was left out
                amounts = auctions[extra(column)]
                numbers.append(Covariate(column, term != column, float(amounts.min()), float(amounts.max())))
                terms.append(term)

        labels = {column: auctions[extra(column, label=True)] for column in settings.categorical}
        categories = {
            column: list(map(str, own.remove_unused_categories().categories)) for column, own in labels.items()
        }
        terms += [f"{column}={level}" for column, levels in categories.items() for level in levels]

        rows = fitted["coefficient"].to_numpy() + np.vstack([np.zeros(len(fitted)), regression.errors(draws, rng)])
        if error is not None:
            rows = error.carried(Replicates.of(rows), regression.jackknife_moves()).rows
        places = fitted.index.get_indexer(terms)  # -1 for a reference level, which then takes the zero at the end
        coefficients = Replicates.of(np.pad(rows, ((0, 0), (0, 1)))[:, places])
        centres = np.append(fitted["centre"], 0)[places]
        return cls(settings.form == "multiplicative", numbers, categories, centres, coefficients, regression.effect_sd)
