"""The effects of a lot's observed traits, as `data.homogenize` estimated them.

A lot's index is the sum over terms of coefficient * (term - centre), so the table's average lot has the index 0. Its
amounts are the model's times exp(index), or in the additive form plus the index.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.inference.replicates import Replicates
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
    `effect_sd` is the standard deviation of the auctions' random effects, if those were removed too. If the
    `reserve` follows the lot's level, that has its coefficient and its centre, on the same scale as the index.
    """

    multiplicative: bool
    numbers: list[Covariate]
    categories: dict[str, list[str]]
    centres: Array
    coefficients: Replicates
    effect_sd: float = 0.0
    reserve: tuple[float, float] | None = None

    @classmethod
    def of(cls, auctions: Auctions, changes: Array | None = None, effect_sd: float = 0.0) -> "Covariates":
        """Those that `data.homogenize` removed from these auctions.

        `changes` are added to the regression's coefficients, with a row for the estimate and one for each draw.
        """
        assert auctions.removed is not None
        settings = auctions.removed.settings
        fitted = auctions.removed.coefficients.dropna(subset="centre").set_index("term")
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

        rows = fitted["coefficient"].to_numpy() + (np.zeros((1, len(fitted))) if changes is None else changes)
        places = fitted.index.get_indexer(terms)  # -1 for a reference level, which then takes the zero at the end
        coefficients = Replicates.of(np.pad(rows, ((0, 0), (0, 1)))[:, places])
        centres = np.append(fitted["centre"], 0)[places]
        return cls(settings.form == "multiplicative", numbers, categories, centres, coefficients, effect_sd)

    def following_the_reserve(self, slope: float, centre: float, regression: "Covariates | None") -> "Covariates":
        """With the term slope * (the reserve, less the `regression`'s index, less the centre) added to the index."""
        rows = self.coefficients.rows - (0 if regression is None else slope * regression.coefficients.estimate)
        return replace(self, coefficients=Replicates.of(rows), reserve=(slope, centre))


def centred_terms(auctions: Auctions) -> tuple[list[str], Array]:
    """The names of the terms that `data.homogenize` removed, and a column for each, less its centre.

    There is a row for each auction and then each unsold lot. A term that differs among a lot's bids has its mean.
    """
    assert auctions.removed is not None
    settings = auctions.removed.settings
    centres = auctions.removed.coefficients.dropna(subset="centre").set_index("term")["centre"]
    parts = []
    for own in filter(None, (auctions, auctions.unsold)):
        terms = pd.DataFrame(0.0, index=range(len(own)), columns=centres.index)
        for column in settings.covariates:
            for name in centres.index.intersection([column, f"log({column})"])[:1]:
                rows = own[extra(column)] if name == column else np.log(own[extra(column)])
                terms[name] = np.bincount(own.auction_of_row, rows) / own.sizes
        for column in settings.categorical:
            labels = own[extra(column, label=True)]
            for code, level in enumerate(labels.categories):
                if (name := f"{column}={level}") in centres.index:
                    terms[name] = np.bincount(own.auction_of_row, labels.codes == code) / own.sizes
        parts.append((terms - centres).to_numpy())
    return list(centres.index), np.vstack(parts)
