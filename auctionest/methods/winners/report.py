"""What both winner-only methods report: wins, assumptions, lots with one bidder, and the reserves to try next.

Signs are those of a sale.
"""

import numpy as np
from scipy.special import ndtri

from auctionest.checks.table import reserve
from auctionest.checks.table.bidders import FEWEST_RANKED, check_ranks
from auctionest.checks.table.reserve import lacks_unsold_lots
from auctionest.data.auctions import LONE, Auctions
from auctionest.data.reserves import TOUCHED, is_common, signed_reserves
from auctionest.data.unsold import of_all_lots
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.methods.winners.checks import ONE_FOR_ALL_SIZES, warn_of_few_wins
from auctionest.methods.winners.lots import Lots
from auctionest.methods.winners.outcomes import are_anonymous, only_counts
from auctionest.methods.winners.trials import Trials
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.policy.advice import presume_lone_lots
from auctionest.results.findings import Findings
from auctionest.results.tables import add_price_fit, points_shown
from auctionest.results.wording import number
from auctionest.verdicts import Remedy, passed

_FOLLOWS_COVARIATES = 0.3
"""The greatest correlation between a homogenized reserve and what it was divided by."""


def describe_bidders(
    findings: Findings, auctions: Auctions, groups: list[str], wins: Array, configurations: Array
) -> None:
    """Record what is assumed of the bidders and each group's `wins`, and warn of those who seldom win."""
    value = auctions.value_word
    findings.assumptions += [
        f"Private {value}s are independent across bidders and auctions. Each bidder or type has one distribution.",
        "Only winners and prices are used. Outside their informative range, a distribution is only bounded.",
    ]
    if "winner" in auctions and findings.settings.bidders is None and not only_counts(auctions, findings.settings):
        findings.presume("Everyone who ever won took part in every auction, and no one else did.")
    findings.diagnostics["line_ups"] = len(configurations)
    for group, count in zip(groups, wins, strict=True):
        findings.diagnose(group, wins=count)
    if len(groups) > 1 and are_anonymous(groups):  # each auction with that number of bidders is one win
        findings.auctions_in |= {group: round(count) for group, count in zip(groups, wins, strict=True)}
    warn_of_few_wins(findings, groups, wins)


def add_prices(findings: Findings, sign: float, grid: Array, seen: Array, predicted: Array, informative: Array) -> None:
    """The CDF of prices on a `grid`, as seen and as predicted by the estimate, where some group is `informative`."""
    shown = points_shown(seen, np.asarray(np.atleast_2d(informative).any(axis=0)))
    caption = (
        "The bidders' distributions were fitted to these prices, so the two should lie close together. That is no "
        "test of independence."
    )
    add_price_fit(findings, sign, grid[shown], seen[shown], predicted[shown], caption)


def describe_reserves(findings: Findings, auctions: Auctions, lots: Lots, lowest: float, truncated: bool) -> None:
    """Record what is assumed of reserves. If `truncated`, the estimate is of values that meet the `lowest` one."""
    value = auctions.value_word
    amount = number(auctions.sign * lowest)
    beyond = "below" if auctions.procurement else "above"
    findings.diagnostics["lots"] = {
        "unsold": int((~lots.sold).sum()),
        "sold_at_the_reserve": round(float(lots.weight @ lots.at_reserve)),
        "laxest_reserve": auctions.sign * lowest,
        "only_values_that_meet_it": truncated and np.isfinite(lowest),
    }

    if truncated and np.isfinite(lowest):
        remedy = "; data.columns.potential_bidders would count them"
        if "potential_bidders" in auctions:
            remedy = "; they have no type, so only the key symmetric would count them"
        if getattr(findings.settings, "participation", None) == "arrivals":
            remedy = ""
        findings.presume(
            f"These are the {value}s {beyond} the reserve of {amount}. Bidders it excluded are not counted{remedy}."
        )
    elif np.isfinite(lowest):
        findings.assumptions.append(
            f"The distribution is estimated {beyond} the reserve of {amount}. Elsewhere it is only bounded."
        )

    if not is_common(lots.reserve):
        findings.presume(f"Reserves were set without regard to the lots' {value}s or bidders.")
    if lots.sold.all() and lots.seen_only:
        findings.assumptions.append("The table has no unsold lot, so proceeds are averages over lots that sold.")
    elif lots.sold.all():
        findings.presume(
            "The table has no unsold lot. The number left out of it is inferred from the lots in which the reserve "
            "excluded some bidders. If no lot shows that, none is taken to have been left out."
        )
    findings.verdicts.append(passed("reserve", "The estimate allows for the reserves and the unsold lots."))
    _check_homogenized(findings, auctions)


def note_merged_reserves(findings: Findings, lots: Lots, levels: Array) -> None:
    """Record the approximation if the `levels` of reserve that the estimate uses are fewer than the lots' own."""
    if len(np.unique(levels)) < len(np.unique(lots.reserve)):
        findings.approximations.add("merged-reserves")


def _check_homogenized(findings: Findings, auctions: Auctions) -> None:
    """The regression sees only prices that met the reserve. That biases it unless reserves move with the covariates."""
    if "factor" not in auctions or "reserve" not in auctions:
        return
    reserves = signed_reserves(auctions)
    has_reserve = np.isfinite(reserves)
    factors = np.log(of_all_lots(auctions, "factor"))[has_reserve]
    reserves = np.abs(reserves[has_reserve])
    if len(reserves) < FEWEST_RANKED or not np.ptp(factors) or is_common(reserves):
        return
    # A reserve in step with the covariates is left with only the regression's own error.
    spread = np.log(reserves).std()
    correlation = np.corrcoef(np.log(reserves), factors)[0, 1]
    if abs(correlation) > _FOLLOWS_COVARIATES and abs(correlation) * spread > _FOLLOWS_COVARIATES * factors.std():
        findings.fail(
            "reserve",
            "Reserves do not move in step with the covariates of data.homogenize, so they hide more low prices on "
            "some kinds of lot than on others, and bias that regression. Run each kind by itself with the key by.",
        )


def check_outcome_ranks(findings: Findings, ranks: Array, counts: Array, levels: Array, sizes: Array | None) -> None:
    """`ranks` place each outcome within the fitted model. They must not depend on the reserve, or on the `sizes`."""
    if not len(ranks):
        return
    findings.verdicts += reserve.check_ranks(ranks, counts, levels)

    if sizes is not None and np.ptp(sizes):
        keys = ("potential_bidders", "n_bidders")
        remedies = [Remedy(f"Run one number at a time with by: {key}.", {"by": key}) for key in keys]
        what = "outcomes beyond what competition gives"
        findings.verdicts.append(check_ranks(ranks, sizes, counts, what, ONE_FOR_ALL_SIZES, remedies))


def check_unsold_are_listed(findings: Findings, lots: Lots) -> None:
    """Fail if varying reserves often leave one bidder and yet never none: the unsold lots were then left out."""
    lone = float((lots.sizes == 1).mean())
    if lots.seen_only and lots.sold.all() and lone >= TOUCHED and not is_common(lots.reserve):
        findings.verdicts.append(lacks_unsold_lots(lone))


def with_lone_bidders(
    findings: Findings,
    auctions: Auctions,
    curve: RevenueCurve,
    cdf: Replicates,
    seller_value: float,
    runner: Runner,
    testable: bool,
) -> RevenueCurve:
    """Add the lots that were dropped for having one bidder. They say nothing of values, but a reserve earns most there.

    `cdf` is such a bidder's value CDF on the curve's grid, with the rows of `cdf_rows`. The price assumed for these
    lots is `testable` if the table shows it.
    """
    lone = auctions.ledger.dropped[LONE]
    presume_lone_lots(findings, lone, auctions.sign * seller_value + 0.0, testable=testable)
    drawn_shares = runner.generator("lone").beta(lone, len(auctions), len(cdf.rows) - 1)
    shares = Replicates.of(np.append(lone / (lone + len(auctions)), drawn_shares))
    return curve.with_lone_bidders(shares, cdf, seller_value)


def add_next_reserves(
    findings: Findings, trials: Trials, curves: dict[str, Array], sign: float, level: float, public: bool = False
) -> None:
    """One step of the paper's bisection toward evenly spaced quantiles of each rising curve.

    A target is `found` when a reserve already tried comes within half a step of it, precisely enough;
    `repeat` asks for more trials there, and `new` for a reserve between the two that bracket it.
    """
    step = findings.settings.quantile_step
    reserves = trials.reserves
    # Beyond each end lies one more reserve, their whole range away but no less than zero in money.
    brackets = np.concatenate([[reserves[0] - np.ptp(reserves)], reserves, [reserves[-1] + np.ptp(reserves)]])
    if sign > 0:
        brackets[0] = max(brackets[0], 0.0)
    else:
        brackets[-1] = min(brackets[-1], 0.0)
    targets = np.arange(1, int(np.ceil(1 / step - 1e-9))) * step
    # A share p is known to within half a step after z^2 p (1 - p) / (step / 2)^2 trials.
    wanted = np.ceil(ndtri((1 + level) / 2) ** 2 * targets * (1 - targets) / (step / 2) ** 2)

    for group, curve in curves.items():
        distances = np.round(np.abs(curve - targets[:, None]), 12)  # so that rounding error breaks no tie
        nearest = distances.argmin(axis=1)
        close = distances.min(axis=1) <= np.round(step / 2, 12)
        above = np.searchsorted(curve, targets)
        midway = (brackets[above] + brackets[above + 1]) / 2
        made = np.where(close, trials.sizes[nearest], 0)
        more = np.maximum(wanted - made, 0).astype(np.int64)
        rows = {
            "group": group,
            "target": np.round(targets, 10),
            "reserve": sign * np.where(close, reserves[nearest], midway),
            "trials": more,
            "status": np.where(close, np.where(more > 0, "repeat", "found"), "new"),
        }
        findings.add_rows("next_reserves", rows)

    reaction = "saw them" if public else "did not react to them"
    findings.assumptions.append(f"Reserves were chosen without regard to the bids, and bidders {reaction}.")
