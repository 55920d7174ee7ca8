"""`bidder-count`: values differ by the number of bidders, and a result needs them not to."""

import numpy as np
from scipy.special import chdtrc

from auctionest.checks.evidence import Evidence
from auctionest.checks.statistics import FALSE_ALARM, equal_classes, explained
from auctionest.inference.quantiles import Quantiles
from auctionest.numerics.arrays import Array
from auctionest.numerics.ranks import own_scores
from auctionest.verdicts import Remedies, Remedy, Verdict, failed, not_testable, passed

LEAST_SHARE = 0.01
"""Of the variance: the groups' centres then differ by a tenth of a standard deviation."""
CLASSES = 4
"""Numbers of bidders are gathered into about this many classes of equal size, so that rare ones count too."""
MIN_AUCTIONS = 20
"""With fewer auctions than this, ranks are not tested."""
CAUSES = (
    "There are three usual causes: unknown rivals, when bidders do not know their number; common values, under which "
    "they guard against the winner's curse; and entry, by which better lots draw more bidders."
)


def one_at_a_time(sizes: Array, counts: Array | None = None) -> list[Remedy]:
    """Estimate each number of bidders apart, or else the commonest alone. `counts` weigh the `sizes`."""
    commonest = int(np.bincount(sizes, counts).argmax())
    return [
        Remedy("Run each number of bidders by itself with by: n_bidders.", {"by": "n_bidders"}),
        Remedy("Run one number of bidders at a time with data.keep.n_bidders.", {"data.keep.n_bidders": commonest}),
    ]


def check_ranks(ranks: Array, sizes: Array, counts: Array, what: str, harm: str, remedies: Remedies) -> Verdict:
    """`ranks` have one distribution at every number of bidders, `sizes`, if the model holds.

    `counts` says how many auctions each entry stands for, and `what` is what the ranks are of.
    """
    distinct, which = np.unique(sizes, return_inverse=True)
    if counts.sum() < MIN_AUCTIONS:
        return not_testable("bidder-count", f"There are under {MIN_AUCTIONS} auctions.")

    classes = which if len(distinct) <= CLASSES else equal_classes(which, counts, CLASSES)
    fit = explained(ranks, classes, counts)
    measured = f"The number of bidders explains {fit.share:.1%} of the variation in {what}"
    if fit.share < LEAST_SHARE or fit.p_value > FALSE_ALARM:
        return passed("bidder-count", f"{measured}, which is little or within chance.")
    return failed("bidder-count", f"{measured}, and should explain none. {harm}", remedies=remedies)


def check_bids(evidence: Evidence, harm: str, remedies: Remedies, types: str | None = None) -> list[Verdict]:
    """For bidders who are taken not to know their number, and whose bids then cannot depend on it.

    `types` is the role whose labels have their own distributions.
    """
    auctions = evidence.used
    sizes = auctions.n_bidders[auctions.auction_of_row]
    if np.ptp(sizes) == 0:
        return []
    kinds = np.zeros(len(sizes), dtype=int) if types is None else auctions[types].codes
    scores = np.empty(len(sizes))
    for kind in np.unique(kinds):
        scores[kinds == kind] = own_scores(auctions["bid"][kinds == kind])
    return [check_ranks(scores, sizes, np.ones(len(sizes)), "bids", harm, remedies)]


def check_medians(
    medians: Array,
    errors: Array,
    weights: Array,
    spread: float,
    harm: str,
    remedies: Remedies,
    what: str = "The median",
) -> Verdict:
    """From each number of bidders' estimated median and its standard error; `spread` is the values' sd.

    Cochran's Q is the sum of ((median - pooled) / error)^2, where the pooled median weights by precision.
    """
    usable = np.isfinite(medians) & np.isfinite(errors) & (errors > 0)
    if usable.sum() < 2 or not spread > 0:
        return not_testable("bidder-count", "It needs confidence limits for two numbers of bidders at least.")
    medians = medians[usable]
    errors = errors[usable]
    weights = weights[usable]
    pooled = np.average(medians, weights=errors**-2.0)
    statistic = np.square((medians - pooled) / errors).sum()
    p_value = chdtrc(len(medians) - 1, statistic)
    centre = np.average(medians, weights=weights)
    between = np.average((medians - centre) ** 2, weights=weights)
    measured = f"{what} runs from {medians.min():.4g} to {medians.max():.4g} across numbers of bidders"
    if between < LEAST_SHARE * spread**2 or p_value > FALSE_ALARM:
        return passed("bidder-count", f"{measured}, which is little or within chance.")
    return failed("bidder-count", f"{measured}, by more than sampling error explains. {harm}", remedies=remedies)


def check_quantiles(
    parts: list[Quantiles], weights: Array, sign: float, harm: str, remedies: Remedies, spread: float | None = None
) -> Verdict:
    """Each part is one number of bidders' values. They are compared at the middle of the ranks that all reach.

    Their differences are large or small beside the `spread`, which by default is the values' sd.
    """
    if len(parts) < 2:
        return not_testable("bidder-count", "It needs two numbers of bidders with enough auctions.")

    first_shared = max(part.ranks[0] for part in parts)
    last_shared = min(part.ranks[-1] for part in parts)
    rank = (first_shared + last_shared) / 2
    values = np.array([np.interp(rank, part.ranks, part.raw) for part in parts])
    errors = np.array([np.nan if part.draws is None else part.draws_at(np.array([rank])).std() for part in parts])
    if spread is None:
        largest = parts[int(weights.argmax())]
        spread = float(np.sqrt(np.cov(largest.ordered, aweights=np.gradient(largest.ranks))))
    return check_medians(sign * values, errors, weights, spread, harm, remedies, "A middle quantile")
