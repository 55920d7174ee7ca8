"""`dependence`: sealed bids within an auction are correlated, under a model that says they are not."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from auctionest.checks.table.evidence import Evidence
from auctionest.data.auctions import Auctions, extra
from auctionest.data.clusters import Clusters
from auctionest.numerics.arrays import Array, cell_labels, own_scores
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.verdicts import Remedies, Remedy, Verdict, failed, not_testable, passed

_LEAST_CORRELATION = 0.1
"""Unobserved heterogeneity that gives this correlation spreads bids by 5%, and margins by about as much."""
_MIN_CELL = 10
"""A cell holds the amounts that the model gives one distribution. One with fewer than this is left out."""
FEWEST_WITH_PAIRS = 10
"""The test needs this many auctions that have two scores or more."""

OTHER_METHODS = (
    Remedy("`auctionest gpv` allows for it with gpv.heterogeneity.", {"gpv.heterogeneity": "multiplicative"}, "gpv"),
    Remedy("`auctionest bce` allows for it.", method="bce"),
)
_UNSEEN = "The table does not hold several sealed bids for enough auctions. Bids are taken to be independent."


def lot_effects(section: str) -> list[Remedy]:
    """The remedies of a method that has the key `heterogeneity`, and then those of other methods."""
    key = f"{section}.heterogeneity"
    own = [Remedy(f"Set {key}: {form}, which allows for it.", {key: form}) for form in ("multiplicative", "additive")]
    return [*own, *OTHER_METHODS]


def check(
    evidence: Evidence, *, types: str | None = None, remedies: Remedies = OTHER_METHODS, by_reserve: bool = False
) -> Verdict:
    """Test the correlation of bids' normal scores within auctions.

    Args:
        types: the role whose labels have their own distributions in the model.
        by_reserve: bids in the model depend on the reserve and on the number of potential bidders.
    """
    auctions = evidence.used
    role = "action" if "action" in auctions else "bid"
    if role not in auctions or len(auctions.positions) == len(auctions):
        return not_testable("dependence", _UNSEEN)

    # With the predicted effect taken out, what is left is negatively correlated by construction.
    amounts = auctions["with_effect" if "with_effect" in auctions else role]
    scores = _scores_by_cell(amounts, cells_of(auctions, types, by_reserve))
    return check_scores(auctions, scores, evidence.value_word, remedies)


def check_scores(auctions: Auctions, scores: Array, value_word: str, remedies: Remedies) -> Verdict:
    """For each row's normal score, which the model makes independent of its rivals'. NaN is none."""
    found = _within_auctions(auctions, scores)
    return not_testable("dependence", _UNSEEN) if found is None else _verdict(auctions, value_word, *found, remedies)


def check_pairs(evidence: Evidence, rival_column: str, remedies: Remedies, pairs: Auctions | None = None) -> Verdict:
    """For rows that hold a player's action and a rival's: the `pairs`, or else those that the run uses."""
    auctions = evidence.used if pairs is None else pairs
    if len(auctions) < FEWEST_WITH_PAIRS:
        return not_testable("dependence", _UNSEEN)
    own = own_scores(auctions["action"])
    rival = own_scores(auctions[extra(rival_column)])
    scale = np.sqrt((own @ own) * (rival @ rival))
    if not scale:
        return not_testable("dependence", _UNSEEN)
    correlation = float(own @ rival / scale)
    influences = (own * rival - correlation * (own**2 + rival**2) / 2) / scale
    error = max(len(auctions) ** -0.5, clustered_error(auctions, auctions.auction_of_row, influences))
    return _verdict(auctions, evidence.value_word, correlation, error, remedies)


def cells_of(auctions: Auctions, types: str | None, by_reserve: bool) -> Array:
    """For each row, a number that it shares with those of the same number of bidders, class of reserve and type."""
    if by_reserve and "potential_bidders" in auctions:
        cells = auctions["potential_bidders"].astype(int)
    else:
        cells = auctions.n_bidders[auctions.auction_of_row]

    if by_reserve:
        n_classes = int(np.clip(np.sqrt(len(auctions)) / 2, 1, 20))
        reserve_class = cell_labels(np.nan_to_num(auctions["reserve"])[:, None], n_classes)
        cells = cells * (n_classes + 1) + reserve_class
    if types is not None:
        labels = auctions[types]
        cells = cells * (len(labels.categories) + 1) + labels.codes + 1
    return cells


def _scores_by_cell(amounts: Array, cells: Array) -> Array:
    """Normal scores among the amounts that the model gives one distribution; NaN where those are few."""
    scores = np.full(len(amounts), np.nan)
    order = np.argsort(cells, kind="stable")
    boundaries = np.flatnonzero(np.diff(cells[order])) + 1
    for rows in np.split(order, boundaries):
        if len(rows) >= _MIN_CELL:
            own = own_scores(amounts[rows])
            scores[rows] = own - own.mean()
    return scores


def _within_auctions(auctions: Auctions, scores: Array) -> tuple[float, float] | None:
    """The correlation of two scores in one auction, and its standard error under independence.

    With S the sum of an auction's n scores and Q the sum of their squares, S^2 - Q adds up the products of all
    pairs. The correlation is sum((S^2 - Q) / (n - 1)) / sum(Q), and each term above has variance 2n / (n - 1).
    """
    known = np.isfinite(scores)
    auction = auctions.auction_of_row[known]
    sizes = np.bincount(auction)
    paired = sizes > 1
    sums = np.bincount(auction, scores[known])[paired]
    squares = np.bincount(auction, scores[known] ** 2)[paired]
    sizes = sizes[paired]
    if len(sizes) < FEWEST_WITH_PAIRS or not squares.sum():
        return None

    correlation = ((sums**2 - squares) / (sizes - 1)).sum() / squares.sum()
    error = np.sqrt((2 * sizes / (sizes - 1)).sum()) / sizes.sum()
    influences = ((sums**2 - squares) / (sizes - 1) - correlation * squares) / squares.sum()
    return float(correlation), max(float(error), clustered_error(auctions, np.flatnonzero(paired), influences))


def clustered_error(auctions: Auctions, members: Array, influences: Array) -> float:
    """The standard error of a statistic on which these auctions have such `influences`, summed by cluster.

    It is 0 without that role.
    """
    clusters = Clusters.of(auctions)
    if clusters is None:
        return 0.0
    return float(np.linalg.norm(np.bincount(clusters.codes[members], influences))) * clusters.factor(1 - FALSE_ALARM)


def _verdict(auctions: Auctions, value: str, correlation: float, error: float, remedies: Remedies) -> Verdict:
    """Fail if a correlation of either sign is both large and significant, given its standard `error`."""
    what = "Actions in one game" if "action" in auctions else "Bids in one auction"
    measured = f"{what} are correlated at {correlation:.2f}"

    least = max(_LEAST_CORRELATION, -ndtri(FALSE_ALARM / 2) * error)
    # Each term of a regression takes about one auction's mean out, which pulls the correlation down.
    pulled_down = auctions.ledger.removed_terms / len(auctions)
    if -least - pulled_down < correlation < least:
        return passed("dependence", f"{measured}, with a standard error of {error:.2f}.")

    if correlation < 0:
        if "action" not in auctions:
            remedies = [Remedy("If a column has their types, name it with data.columns.group.")]
        return failed(
            "dependence",
            f"{measured}, and the model takes them to be independent. That happens when strong and weak bidders are "
            f"treated as symmetric. Each bid is then compared with the wrong rivals, and its {value} is biased.",
            remedies=remedies,
        )
    if "with_effect" in auctions:
        return failed(
            "dependence",
            f"{measured} before each auction's predicted effect is taken out. That correction is only partial, so "
            f"margins are still too high, and the confidence limits do not allow for it.",
            remedies=[
                replace(remedy, settings={**remedy.settings, "data.homogenize.random_effect": False})
                for remedy in remedies
            ],
        )
    return failed(
        "dependence",
        f"{measured}, and the model takes them to be independent. Differences between lots are then mistaken for "
        f"differences between bidders: {value}s are too spread out, and margins too high, often several times over.",
        remedies=remedies,
    )
