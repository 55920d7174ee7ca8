"""The bid and value distributions of `fpa-winner`, with their charts and diagnostics.

Signs are those of a sale until a table is written.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.checks.model.fit import check_smoothness
from auctionest.data.auctions import LONE, Auctions
from auctionest.errors import ConfigError
from auctionest.inference.bands import widened
from auctionest.inference.curves import Curve, beyond_the_data, pooled
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.methods.fpa_winner.checks import check_pooling, check_values
from auctionest.methods.fpa_winner.revenue import revenue_curve
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.settings import Settings, default_bandwidth
from auctionest.methods.fpa_winner.value_fit import DENSITY, UNSORTED, ValueFit, one_more_win
from auctionest.methods.fpa_winner.values import value_cdfs
from auctionest.methods.winners.outcomes import FEW_WINS, are_anonymous, bid_groups, rivals_vary
from auctionest.methods.winners.report import describe_bidders, with_lone_bidders
from auctionest.methods.winners.revenue import cdf_rows, fitted_model
from auctionest.methods.winners.tally import smoothed_cdfs
from auctionest.model.model import Rules
from auctionest.model.statistics import CdfEstimate, Number, Series
from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.numerics.cdf import step_cdf
from auctionest.policy.advice import add_revenue, own_value, presume_second_price
from auctionest.results.findings import Chart, Findings
from auctionest.results.tables import POINTWISE, cdf_chart

_MIN_PRICES = 5
"""With fewer different prices or reserves, only bids are estimated."""
_LIPSCHITZ_WINDOW = 0.05
"""The share of the informative bids' range over which the CDF's steepest rise is measured."""


def add_estimates(
    findings: Findings, auctions: Auctions, bids: BidEstimate, amounts: Array, level: float, runner: Runner
) -> None:
    """Add the distributions of bids and of values. `amounts` are the prices, or the reserves tried."""
    if findings.settings.pool and not are_anonymous(bids.groups):
        raise ConfigError("fpa_winner.pool joins numbers of anonymous bidders. Remove it, or set fpa_winner.symmetric.")
    describe_bidders(findings, auctions, bids.groups, bids.wins, bids.configurations)
    cdfs = _bid_cdf_estimates(bids, findings.settings, auctions.sign)
    curves = [cdf.curve(level) for cdf in cdfs]

    if len(bids.bids) >= _MIN_PRICES and np.ptp(bids.price_cdf) != 0:
        findings.fill(bandwidth=findings.settings.bandwidth or default_bandwidth(len(auctions)))
        fit = ValueFit.of(bids, findings.settings, curves, len(auctions), runner)
        _add_values(findings, auctions, fit, own_value(findings, auctions, amounts), level, runner)
    else:
        for group in bids.groups:
            findings.add_estimate("median", group, np.nan)
        findings.fail(
            "not-identified",
            f"Values need {_MIN_PRICES} different prices or reserves at least; only bids are estimated. "
            "Add auctions or trials.",
        )

    findings.statistics += cdfs
    for cdf, curve in zip(cdfs, curves, strict=True):
        findings.diagnose(cdf.group, **_lipschitz(curve))
    caption = "The band covers each curve as a whole."
    if "bid" in auctions and (bids.reserves is None or "potential_bidders" not in auctions):
        _add_all_bids(findings, auctions, bids)
        caption += " The estimate never saw the losing bids; a gap between the two suggests that bids are dependent."
    findings.charts.append(cdf_chart("bid", table="bid_cdf", x="bid", overlay="all_bids_cdf", caption=caption))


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
    """The mean of v - b over the range of the bids' `cdf`, by the trapezoid rule."""
    return float(np.average((markups[1:] + markups[:-1]) / 2, weights=np.maximum(np.diff(cdf), LEAST_CDF)))


def _add_bid_function(findings: Findings, fit: ValueFit, index: int, sign: float, level: float) -> None:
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
    name = "informative_markup"
    if wins_seldom or not np.ptp(cdf.estimate):  # too little is known of its bids to average over them
        lowest, highest = function.limits(level)
        findings.add_estimate(name, group, (markups.min(), markups.max()), (lowest.min(), highest.max()))
    elif limits is not None:
        markup = mean_markup(unsorted.estimate, cdf.estimate)
        findings.add_estimate(name, group, markup, (min(limits.min(), markup), max(limits.max(), markup)))
    else:
        findings.statistics.append(Number(name, group, unsorted.map(mean_markup, cdf), in_logs=True))


def _bid_cdf_estimates(bids: BidEstimate, settings: Settings, sign: float) -> list[CdfEstimate]:
    """Each group's bid CDF. In procurement it is P(bid < b), whose mirror image is a CDF.

    Bands lie around the unsmoothed estimate, so that the bias of smoothing cannot move them.
    """
    cdfs = Replicates(bids.cdfs, bids.draws).around(bids.strictly_below if sign < 0 else bids.cdfs)
    bounds = one_more_win(bids, cdfs.estimate, bids.at_risk) if bids.bounds is None else bids.bounds.swapaxes(0, 1)
    shown = bounds
    if settings.smooth and bids.bounds is None:
        smoothed = smoothed_cdfs(bids.bids, cdfs.estimate, bids.price_cdf, bids.configurations, bids.frequencies, 1)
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


def _lipschitz(curve: Curve) -> dict[str, float]:
    """Remark 2.16: the steepest rise of the bid CDF over a short window, and a confidence limit for it."""
    grid = curve.grid[curve.informative]
    if len(grid) < 2:
        return {}
    window = _LIPSCHITZ_WINDOW * np.ptp(grid)

    def steepest(band: Array) -> float:
        lower, upper = band[:, curve.informative]
        return float((np.interp(grid + window, grid, upper) - lower).max() / window)

    limit = np.nan if curve.uniform is None else steepest(curve.uniform)
    return {"lipschitz_window": window, "lipschitz": steepest(curve.bounds), "lipschitz_upper_limit": limit}


def _add_values(
    findings: Findings, auctions: Auctions, fit: ValueFit, seller_value: float, level: float, runner: Runner
) -> None:
    """Add all that rests on values: their CDFs, markups and checks, the advice on a reserve, and the model."""
    settings = findings.settings
    bids = fit.estimate
    floor = 0.0 if not auctions.procurement and bids.bids[0] >= 0 else -np.inf
    grid = np.union1d(fit.grid(settings.grid_points, floor), seller_value)
    if bids.reserves is not None and bids.reserves.public:
        grid = np.union1d(grid, bids.reserves.levels)

    smoothed = fit.cdfs(grid)
    cdfs = _add_groups(findings, auctions, fit, grid, smoothed, level)
    if settings.pool:
        _add_pooled(findings, auctions, fit, grid)
    if bids.bounds is None:  # values from trials are too noisy to judge
        check_values(findings, auctions, replace(bids, informative=fit.informative), fit.values)
    add_value_charts(findings, auctions.value_word)

    curve = revenue_curve(fit, grid, smoothed, cdfs, floor, seller_value)
    if curve is not None and auctions.ledger.dropped[LONE]:
        # A lone bidder is drawn from the groups whose values are known, in proportion to their bids.
        known = fit.known(curve.grid)
        n_bids = np.where(known.any(axis=1), bids.frequencies @ bids.configurations, 0)
        lone = smoothed.map(lambda by_group: n_bids / n_bids.sum() @ cdf_rows(by_group, known))
        curve = with_lone_bidders(findings, auctions, curve, lone, seller_value, runner, testable=True)
    if add_revenue(findings, auctions, curve, seller_value, "fpa_winner") and not are_anonymous(bids.groups):
        presume_second_price(findings)

    values, bid_distributions = fit.distributions()
    reserves = bids.reserves
    rules = Rules.of(
        auctions,
        -np.inf if reserves is None else reserves.levels[0],
        reserves is not None and reserves.seen_only,
        format="first-price",
        seller_value=seller_value,
        secret_reserve=reserves is not None and not reserves.public,
        # One distribution of bids in several configurations means that bidders cannot tell those apart.
        rivals_known=not rivals_vary(bids.configurations),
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

        _add_bid_function(findings, fit, index, auctions.sign, level)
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
    findings.charts.append(
        cdf_chart(value, overlay="value_cdf_versions", caption="The band covers each curve as a whole.")
    )
    for table, title, y_label in (
        ("bid_function", f"The {value} behind each bid", f"{value} (money)"),
        ("bid_density", "The density of bids", "density (per unit of money)"),
    ):
        findings.charts.append(Chart(table, title, "band", table, "bid", "bid (money)", y_label, POINTWISE))
