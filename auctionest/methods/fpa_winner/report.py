"""The bid and value distributions of `fpa-winner`, with their charts and diagnostics."""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.checks.model.fit import check_smoothness
from auctionest.data.auctions import LONE, Auctions
from auctionest.inference.bands import widened
from auctionest.inference.curves import Curve, beyond_the_data, pooled
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.methods.fpa_winner.checks import check_pooling, check_values, warn_of_few_prices
from auctionest.methods.fpa_winner.revenue import revenue_curve
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.settings import Settings, default_bandwidth
from auctionest.methods.fpa_winner.value_fit import DENSITY, UNSORTED, ValueFit, one_more_win
from auctionest.methods.fpa_winner.values import value_cdfs
from auctionest.methods.winners.outcomes import FEW_WINS, are_anonymous, bid_groups
from auctionest.methods.winners.report import add_prices, counting_lone_bidders
from auctionest.methods.winners.revenue import cdf_rows, fitted_model
from auctionest.methods.winners.tally import smoothed_cdfs
from auctionest.model.model import Rules
from auctionest.model.statistics import CdfEstimate, Number, RevenueCurve, Series
from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.numerics.cdf import step_cdf
from auctionest.policy.advice import add_revenue, own_value, presume_second_price
from auctionest.results.findings import Chart, Findings
from auctionest.results.tables import cdf_chart
from auctionest.theory.revenue import top_two_cdfs

MIN_PRICES = 5
"""With fewer different prices or reserves, only bids are estimated."""
LIPSCHITZ_WINDOW = 0.05
"""The share of the informative bids' range over which the CDF's steepest rise is measured."""


# One group's bid density, bid function and mean markup. Signs are those of a sale until a table is written.


def bid_series(
    group: str, bids: Array, density: Replicates, markups: Replicates, raw_values: Array, sign: float
) -> list[Series]:
    """The tables `bid_density` and `bid_function` at these `bids`. `markups` are v - b."""
    axis = {"bid": sign * bids}
    columns = axis | {"markup": markups.estimate, "raw_value": sign * raw_values}
    return [
        Series("bid_density", group, density, in_logs=True, columns=axis),
        Series("bid_function", group, markups, sign, in_logs=True, columns=columns, offset=bids),
    ]


def mean_markup(markups: Array, cdf: Array) -> float:
    """Under the bids' distribution, by the trapezoid rule."""
    return float(np.average((markups[1:] + markups[:-1]) / 2, weights=np.maximum(np.diff(cdf), LEAST_CDF)))


def add_bid_function(findings: Findings, fit: ValueFit, index: int, sign: float, level: float) -> None:
    """The density and the value at each of the group's informative bids, and the mean markup over them."""
    group = fit.estimate.groups[index]
    known = fit.informative[index]
    bids = fit.bids[known]
    wins_seldom = fit.estimate.wins[index] < FEW_WINS
    density = fit.inverted[DENSITY, index][known]
    if wins_seldom:  # the bootstrap cannot see a density where no win was seen
        density = Replicates(density.estimate)

    markups = fit.values[index, known] - bids
    unsorted = fit.inverted[UNSORTED, index][known].map(lambda values: values - bids)
    limits = None if fit.trial_limits is None else widened(fit.trial_limits.markups(index)[:, known], markups, markups)
    of_density, function = bid_series(group, bids, density, unsorted, fit.by_hull[index, known], sign)
    function = replace(function, columns=function.columns | {"markup": markups}, shown=markups, known_limits=limits)
    findings.statistics += [of_density, function]
    if known.sum() < 2:
        return

    cdf = fit.bid_cdfs[index][known]
    if wins_seldom or not np.ptp(cdf.estimate):  # too little is known of its bids to average over them
        lowest, highest = function.limits(level)
        findings.add_estimate(
            "informative_markup", group, (markups.min(), markups.max()), (lowest.min(), highest.max())
        )
    elif limits is not None:
        markup = mean_markup(unsorted.estimate, cdf.estimate)
        findings.add_estimate(
            "informative_markup", group, markup, (min(limits.min(), markup), max(limits.max(), markup))
        )
    else:
        findings.statistics.append(Number("informative_markup", group, unsorted.map(mean_markup, cdf), in_logs=True))


def describe_format(findings: Findings) -> None:
    """Record the auction's rules and the bidders' conduct, which every route assumes."""
    findings.assumptions.append("First-price or Dutch auctions. For values, each bid is a risk-neutral best response.")


def bid_cdf_estimates(bids: BidEstimate, settings: Settings, sign: float) -> list[CdfEstimate]:
    """In procurement they are of P(bid < b), whose mirror image is a CDF.

    Bands lie around the unsmoothed estimate, so that the bias of smoothing cannot move them.
    """
    cdfs = Replicates(bids.cdfs, bids.draws).around(bids.strictly_below if sign < 0 else bids.cdfs)
    bounds = one_more_win(bids, cdfs.estimate, bids.at_risk) if bids.bounds is None else bids.bounds.swapaxes(0, 1)
    shown = bounds
    if settings.smooth and bids.bounds is None:
        smoothed = smoothed_cdfs(bids.bids, cdfs.estimate, bids.configurations, bids.frequencies, 1, bids.price_cdf)
        shown = one_more_win(bids, smoothed, bids.at_risk)

    estimates = []
    for index, (group, informative) in enumerate(zip(bids.groups, bids.informative, strict=True)):
        allowances = [
            partial(Curve.doubting_above, highest=bids.highest_plausible),
            partial(Curve.stretched_to, bounds=beyond_the_data(shown[index], informative)),
        ]
        cdf = CdfEstimate(group, sign, bids.bids, bids.at_risk[index], cdfs[index], axis="bid", rounded=bool(bids.unit))
        estimates.append(replace(cdf, informative=informative, bounds=bounds[index], allowances=allowances))
    return estimates


def add_bids(findings: Findings, cdfs: list[CdfEstimate], curves: list[Curve]) -> None:
    """Add each group's bid CDF, and the Lipschitz diagnostic of its curve."""
    findings.statistics += cdfs
    for cdf, curve in zip(cdfs, curves, strict=True):
        findings.diagnose(cdf.group, **_lipschitz(curve))


def add_bid_chart(findings: Findings, auctions: Auctions, bids: BidEstimate) -> None:
    """The chart of the bid CDFs, beside the CDFs of all bids if the table has comparable ones."""
    caption = "The band covers each curve as a whole."
    if "bid" in auctions and (bids.reserves is None or "potential_bidders" not in auctions):
        _add_all_bids(findings, auctions, bids)
        caption += " The estimate never saw the losing bids; a gap between the two suggests that bids are dependent."
    findings.charts.append(cdf_chart("bid", table="bid_cdf", x="bid", overlay="all_bids_cdf", caption=caption))


def _add_all_bids(findings: Findings, auctions: Auctions, bids: BidEstimate) -> None:
    """The table `all_bids_cdf`: each group's empirical CDF of winning and losing bids."""
    labels = bid_groups(auctions, findings.settings)
    points = np.sort(auctions.sign * bids.bids)
    for index, group in enumerate(bids.groups):
        if bids.groups == ["all"]:
            own = auctions["bid"]
        elif labels is None:  # a group for each number of bidders
            sizes = auctions.n_bidders[auctions.auction_of_row]
            own = auctions["bid"][sizes == bids.configurations[index, index]]
        else:
            own = auctions["bid"][labels.codes == index]
        shares = step_cdf(np.sort(own), points)
        findings.add_rows("all_bids_cdf", {"group": group, "bid": points, "all_bids": shares})


def add_predicted_prices(findings: Findings, auctions: Auctions, bids: BidEstimate) -> None:
    """The CDF of prices as seen, beside that of the highest draw from the estimated bid CDFs."""
    predicted, _ = top_two_cdfs(bids.cdfs, bids.configurations, bids.frequencies)
    add_prices(findings, auctions.sign, bids.bids, bids.price_cdf, predicted, bids.informative)


def _lipschitz(curve: Curve) -> dict[str, float]:
    """Remark 2.16: the steepest rise of the bid CDF over a short window, and a confidence limit for it."""
    grid = curve.grid[curve.informative]
    if len(grid) < 2:
        return {}
    window = LIPSCHITZ_WINDOW * np.ptp(grid)

    def steepest(band: Array) -> float:
        lower, upper = band[:, curve.informative]
        return float((np.interp(grid + window, grid, upper) - lower).max() / window)

    limit = np.nan if curve.uniform is None else steepest(curve.uniform)
    return {"lipschitz_window": window, "lipschitz": steepest(curve.bounds), "lipschitz_upper_limit": limit}


def add_values(
    findings: Findings,
    auctions: Auctions,
    bids: BidEstimate,
    of_bids: list[Curve],
    amounts: Array,
    level: float,
    runner: Runner,
) -> None:
    """Invert the bids, and add all that rests on values: their CDFs, markups, checks and the advice on a reserve.

    `amounts` are the prices, or the reserves tried, with the signs of a sale.
    """
    settings = findings.settings
    if len(bids.bids) < MIN_PRICES or np.ptp(bids.price_cdf) == 0:
        for group in bids.groups:
            findings.add_estimate("median", group, np.nan)
        warn_of_few_prices(findings, MIN_PRICES)
        return

    findings.fill(bandwidth=settings.bandwidth or default_bandwidth(len(auctions)))
    fit = ValueFit.of(bids, findings.settings, of_bids, len(auctions), runner)
    own = own_value(findings, auctions, amounts)
    floor = 0.0 if not auctions.procurement and bids.bids[0] >= 0 else -np.inf
    grid = np.union1d(fit.grid(settings.grid_points, floor), own)
    if bids.reserves is not None and bids.reserves.public:
        grid = np.union1d(grid, bids.reserves.levels)

    smoothed = fit.cdfs(grid)
    cdfs = _add_groups(findings, auctions, fit, grid, smoothed, level)
    if settings.pool:
        _add_pooled(findings, auctions, fit, grid)
    if bids.bounds is None:  # values from trials are too noisy to judge
        check_values(findings, auctions, replace(bids, informative=fit.informative), fit.values)
    add_value_charts(findings, auctions.value_word)

    curve = revenue_curve(fit, grid, smoothed, cdfs, floor, own)
    curve = with_lone_bidders(findings, auctions, curve, fit, smoothed, own, runner)
    if add_revenue(findings, auctions, curve, own, "fpa_winner") and not are_anonymous(bids.groups):
        presume_second_price(findings)

    values, bid_distributions = fit.distributions()
    reserves = bids.reserves
    laxest = -np.inf if reserves is None else reserves.levels[0]
    is_secret = reserves is not None and not reserves.public
    truncated = reserves is not None and reserves.seen_only
    # One distribution of bids in several line-ups means that bidders cannot tell those apart.
    rivals_known = not ((bids.configurations > 0).sum(axis=0) > 1).any()
    rules = Rules.of(
        auctions,
        laxest,
        truncated,
        format="first-price",
        seller_value=own,
        secret_reserve=is_secret,
        rivals_known=rivals_known,
    )
    findings.model = fitted_model(auctions, rules, bids.configurations, bids.frequencies, values, bid_distributions)


def _add_groups(
    findings: Findings, auctions: Auctions, fit: ValueFit, grid: Array, smoothed: Replicates, level: float
) -> list[CdfEstimate]:
    """Add each group's value CDF, bid function and markup, and return the CDFs."""
    versions = {"raw": value_cdfs(grid, fit.by_hull, fit.bid_cdfs.estimate, steps=True), "smoothed": smoothed.estimate}
    cdfs = fit.value_cdfs(grid, smoothed, versions[findings.settings.values], auctions.sign)
    rising = slice(None, None, int(auctions.sign))  # puts rows in increasing order of money

    for index, (cdf, known) in enumerate(zip(cdfs, fit.known(grid), strict=True)):
        findings.statistics.append(cdf)
        columns = {"value": auctions.sign * grid[known][rising]}
        for name, version in versions.items():
            line = version[index, known][rising]
            columns[name] = 1 - line if auctions.procurement else line
        findings.add_rows("value_cdf_versions", {"group": cdf.group, **columns})

        add_bid_function(findings, fit, index, auctions.sign, level)
        if fit.abrupt is not None:
            findings.verdicts.append(check_smoothness(auctions.sign * fit.bids[fit.abrupt[index]], cdf.group))
    return cdfs


def _add_pooled(findings: Findings, auctions: Auctions, fit: ValueFit, grid: Array) -> None:
    """One distribution from all numbers of bidders, each weighted by its auctions."""
    bids = fit.estimate
    found = {index: fit.quantiles(index) for index in range(len(bids.groups))}
    parts = {index: part for index, part in found.items() if part is not None}
    if not parts or bids.groups == ["all"]:
        return
    weights = bids.wins[list(parts)]
    findings.statistics.append(
        CdfEstimate("all", auctions.sign, grid, np.inf, quantiles=pooled(list(parts.values()), weights))
    )
    findings.assumptions.append(f"Group 'all' takes {auctions.value_word}s to be the same for any number of bidders.")
    check_pooling(findings, list(parts.values()), weights, auctions.sign)


def add_value_charts(findings: Findings, value: str) -> None:
    """The charts of the value CDF, the bid function and the bid density. `value` is the word: value or cost."""
    findings.charts += [
        cdf_chart(value, overlay="value_cdf_versions", caption="The band covers each curve as a whole."),
        Chart(
            "bid_function",
            f"The {value} behind each bid",
            "band",
            "bid_function",
            "bid",
            "bid (money)",
            f"{value} (money)",
            "The band is pointwise.",
        ),
        Chart(
            "bid_density",
            "The density of bids",
            "band",
            "bid_density",
            "bid",
            "bid (money)",
            "density (per unit of money)",
            "The band is pointwise.",
        ),
    ]


def with_lone_bidders(
    findings: Findings,
    auctions: Auctions,
    curve: RevenueCurve | None,
    fit: ValueFit,
    cdfs: Replicates,
    own: float,
    runner: Runner,
) -> RevenueCurve | None:
    """The curve with the lots that were dropped for having one bidder, who is like those of known values."""
    if curve is None or not auctions.ledger.dropped[LONE]:
        return curve
    known = fit.known(curve.grid)
    seats = np.where(known.any(axis=1), fit.estimate.frequencies @ fit.estimate.configurations, 0)
    cdf = cdfs.map(lambda own_cdfs: seats / seats.sum() @ cdf_rows(own_cdfs, known))
    return counting_lone_bidders(findings, auctions, curve, cdf, own, runner, testable=True)
