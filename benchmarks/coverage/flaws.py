"""What real tables do to clean amounts."""

import numpy as np

AMOUNTS = ("bid", "price")


def _column(table):
    return next(name for name in AMOUNTS if name in table)


def rounded(draw, unit):
    def draw_rounded(rng, auctions):
        table = draw(rng, auctions)
        return table.assign(**{_column(table): np.round(table[_column(table)] / unit) * unit})

    return draw_rounded


def mistyped(draw, factor=10, one_in=3_000):
    """One amount in so many, and one at least, has a misplaced decimal point."""

    def draw_mistyped(rng, auctions):
        table = draw(rng, auctions)
        rows = rng.choice(len(table), max(len(table) // one_in, 1), replace=False)
        table.loc[table.index[rows], _column(table)] *= factor
        return table

    return draw_mistyped


def unlike(draw, levels, effect):
    """Amounts scale with a `size`, which is larger where bidders are more, and with a `county` of so many `levels`.

    The log effects average zero over the table's rows, so that its average auction has the undisturbed values.
    """

    def draw_unlike(rng, auctions):
        table = draw(rng, auctions)
        auction = table["auction"].to_numpy() if "auction" in table else np.arange(len(table))
        bidders = np.bincount(auction) if "auction" in table else table["n_bidders"].to_numpy()
        size = rng.lognormal(0.2 * bidders, 0.5)[auction]
        count = levels(auctions)
        county = rng.integers(0, count, auctions)[auction]
        logs = 0.8 * np.log(size) + rng.normal(0, effect, count)[county]
        scaled = table[_column(table)] * np.exp(logs - logs.mean())
        return table.assign(**{_column(table): scaled}, size=size, county=county)

    return draw_unlike


def hidden_quality(draw, sd):
    """Each auction's amounts scale with a lognormal quality, with a median of one, that the table lacks."""

    def draw_hidden(rng, auctions):
        table = draw(rng, auctions)
        return table.assign(bid=table["bid"] * rng.lognormal(0, sd, auctions)[table["auction"]])

    return draw_hidden


HOMOGENIZE = {"homogenize": {"covariates": ["size"], "categorical": ["county"]}}
