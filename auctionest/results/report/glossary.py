"""What each method does and each quantity means, for a reader of the report who has not read the papers."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from auctionest.results.findings import COUNTERFACTUAL

METHODS = {
    "gpv": "The value behind each sealed first-price bid, if each is a best response to the others' (Guerre, Perrigne "
    "and Vuong 2000).",
    "bce": "Every distribution of values under which these first-price bids could be an equilibrium, whatever the "
    "bidders knew about the good and about each other (Syrgkanis, Tamer and Ziani 2018).",
    "ht-bounds": "Bounds on values from ascending auctions, without a model of how bidders raise their bids "
    "(Haile and Tamer 2003; Chesher and Rosen 2018).",
    "fpa-winner": "Each bidder's bids and values, from who won a first-price auction and at what price "
    "(Cherapanamjeri, Daskalakis, Ilyas and Zampetakis 2022, Section 2).",
    "spa-fixedpoint": "Each bidder's values, from who won a second-price auction and at what price "
    "(Cherapanamjeri, Daskalakis, Ilyas and Zampetakis 2022, Section 3).",
    "moment-eq": "The value behind each first-price bid, if bidders know only a few statistics of rivals' bids "
    "(Kasberger 2022) or, with the estimator gpv, their whole distribution (Guerre, Perrigne and Vuong 2000).",
    "menu": "The value behind each action, from the extra payment that a player accepts for a higher probability of "
    "trade (Larsen and Zhang 2017).",
    "collusion": "Tests of whether sealed bids are competitive (Porter and Zona 1993; Chassang, Kawai, Nakabayashi and "
    "Ortner 2022), and the overcharge on lots or by firms that the config names.",
    "counterfactual": "What the same lots would bring under other rules, once bidders have adjusted their bids.",
}

# The first pattern that matches a name explains it.
_QUANTITIES = {
    "competitive_share": "An upper bound on the share of auctions in which every bid can be a competitive best "
    "response. Below 1, some bids cannot be.",
    "margin": "The median over all bids of the gap between {value} and bid, as a share of the bid.",
    "winner_margin": "The median over winning bids of the gap between {value} and bid, as a share of the bid.",
    "risk_aversion": "The coefficient of constant relative risk aversion: a winner's utility is their gain to the "
    "power of one minus this. Zero is risk neutral.",
    "kept_out": "The share of potential bidders who do not bid, because their {value} does not meet the reserve.",
    "courtesy_share": "The share of bids that the model treats as unrelated to the bidder's {value}: mistakes, and "
    "courtesy bids, which are made to be seen bidding and are not meant to win.",
    "reserve_effect": "The coefficient of a lot's reserve, as a covariate of its {value}s. In the multiplicative model "
    "it is an elasticity.",
    "spread.log(*)": "The elasticity of the dispersion of {value}s within a lot, with respect to this covariate.",
    "spread.*": "The effect of one unit of this covariate on the log of the dispersion of {value}s within a lot.",
    "spread_sd": "The standard deviation across lots of the log dispersion of {value}s, beyond what covariates "
    "explain.",
    "lot_share": "The share of the variance of {value}s, or of their logs, that is due to unobserved heterogeneity: a "
    "quality of the lot that all bidders see and the table lacks.",
    "private_share": "The share of the variance of {value}s, or of their logs, that is due to the bidders' private "
    "components.",
    "lot_share_of_bids": "The share of the variance of bids, or of their logs, that is due to unobserved "
    "heterogeneity.",
    "lot.*": "Quantiles of the unobserved heterogeneity. It multiplies all of a lot's amounts or, in the additive "
    "model, is added to them in money.",
    "observed.*": "The mean price in the table's auctions with that number of bidders.",
    "mean": "The average {value}.",
    "median": "Half of {value}s are below this.",
    "quantile.*": "The {value} below which this percentage lies.",
    "sd": "The standard deviation of {value}s.",
    "second_moment": "The average squared {value}, in money squared.",
    "cross_moment": "The average product of two bidders' {value}s, in money squared.",
    "markup": "The average gap between {value} and bid.",
    "informative_markup": "The average gap between {value} and bid, over the bids that win often enough for prices to "
    "reveal their distribution. These are the more aggressive bids.",
    "optimal_reserve": "The reserve price that is best for the auctioneer, if the same bidders come whatever the "
    "reserve. Among asymmetric bidders it may be that of a second-price auction, as the opening sentences then say.",
    "reserve_gain": "What the auctioneer would gain by moving from the table's own reserves to the best one, in money "
    "per lot.",
    "sale_probability": "The share of lots that would sell at the best reserve.",
    "safe_reserve": "The minimax-regret reserve: the one whose greatest loss against the true best reserve is "
    "smallest, over the distributions of {value}s that the data allows.",
    "safe_reserve_loss": "The most that safe_reserve can lose against the true best reserve, in money per lot.",
    "advised_reserve": "The reserve to set. Of the reserves that bring practically as much as safe_reserve, it is the "
    "nearest to present_reserve.",
    "present_reserve": "The table's median reserve, or the auctioneer's own {value} where that is stricter.",
    "as_good_reserves": "The range of reserves that bring practically as much as safe_reserve. For ht-bounds, it is "
    "the range over which the worst-case loss is practically the same.",
    "as_good_within": "The most by which a reserve in as_good_reserves falls short of safe_reserve, as a share of "
    "proceeds.",
    "free_entry.*": "The best reserve and its gain if bidders enter only while entry is profitable. safe_reserve_gain "
    "and advised_reserve_gain are what safe_reserve and advised_reserve, which assume fixed entry, would gain then.",
    "total.*": "Proceeds, and their gain, if each segment had its best reserve. They are summed over all the table's "
    "lots, in its own money.",
    "*auctions_needed": "About how many auctions or trials would narrow the distribution-free band to the stated "
    "accuracy.",
    "visitors": "The average number of potential bidders per lot who value it above the lowest reserve, whether or not "
    "they bid.",
    "min_tolerance": "The least violation of the best-response conditions under which the model fits the bids, in "
    "money per auction. Zero is an exact fit.",
    "*.min_tolerance": "The least violation of the best-response conditions under which the model fits the bids, once "
    "the family of distributions or symmetry is imposed.",
    "bidder_share": "The winner's average gain, as a share of their value; in procurement, as a share of the price.",
    "mean.*": "Bounds on the mean from a closed formula, as a cross-check. They ignore the grid and sampling error.",
    "continuous.median": "The median if bids are treated as continuous and bidders know only their own {value}. It is "
    "not robust to information.",
    "bid.*": "Quantiles of bids.",
    "nonparametric.*": "Bounds on that quantile from the prices alone, without the parametric family. They often have "
    "no end on one side.",
    "belief.*": "What bidders are taken to know of the distribution of bids: its lowest point, a mean (the moment) and "
    "its highest point.",
    "family.optimal_reserve": "The best reserve, over the members of the assumed family that fit the bids.",
    "family.proceeds": "The auctioneer's expected proceeds per lot at the best reserve, within the assumed family.",
    "family.*": "A parameter or moment of the assumed family of distributions, in the units of that family.",
    "beta.*": "The effect of one unit of a covariate; on log {value}s if the model is in logs.",
    "counterfactual.*": "The expected outcome per auction under the rules, or with the number of bidders, that the "
    "group names.",
    "correlation": "The correlations between bidders' {value}s that the data does not rule out.",
    "private_sd": "The standard deviation of the private component of a {value}; by default, of its log.",
    "gains_from_trade": "A player's average gain from taking part. It is point identified from symmetric first-price "
    "bids, and otherwise has only a lower bound.",
    "slack.share": "The share of players whose participation constraint is slack: they gain more by taking part than "
    "by staying out.",
    "slack.*": "The average gain, or its change under a take-it-or-leave-it offer, among the players who gain more by "
    "taking part than by staying out.",
    "first_best_share": "The gains that bargaining realizes, as a share of those from trading whenever the buyer "
    "values the good more.",
    "convexity_gap": "How much players overpay on average, in money, against a mix of other actions that trades as "
    "often. It is zero in theory, but sampling error alone makes it positive.",
    "overcharge": "What the lots in question cost beyond their competitive price, as a share of what was paid. In a "
    "sale it is the seller's shortfall. A positive number is harm to the auctioneer.",
    "overcharge.amount": "The overcharge summed over the lots in question, in the table's own money.",
    "overcharge.regression": "The overcharge from a least-squares regression of log prices, as a share of what was "
    "paid. It weights all lots equally, whatever their size.",
    "offer.*": "The price, the gains and their change if the other side made one take-it-or-leave-it offer.",
}

# The first pattern that matches a name labels it. `end` is what follows the name's last dot.
_LABELS = {
    "competitive_share": "Share of auctions that can be competitive",
    "margin": "Median margin",
    "winner_margin": "Winners' median margin",
    "overcharge": "Overcharge, as a share of what was paid",
    "overcharge.amount": "Overcharge, in money",
    "overcharge.regression": "Overcharge, by a plain regression",
    "risk_aversion": "Risk aversion",
    "kept_out": "Share kept out by the reserve",
    "courtesy_share": "Share of courtesy bids",
    "reserve_effect": "Coefficient of the reserve",
    "spread.*": "Coefficient in the dispersion",
    "spread_sd": "Unobserved variation in dispersion",
    "lot_share": "Heterogeneity's share of variance",
    "private_share": "Private share of variance",
    "lot_share_of_bids": "Heterogeneity's share of bid variance",
    "lot.median": "Unobserved heterogeneity, median",
    "lot.quantile.*": "Unobserved heterogeneity, {end}th percentile",
    "observed.*": "Observed mean price",
    "mean": "Mean {value}",
    "median": "Median {value}",
    "quantile.*": "{end}th percentile of {value}s",
    "sd": "Standard deviation of {value}s",
    "second_moment": "Mean squared {value}",
    "cross_moment": "Mean product of two {value}s",
    "markup": "Mean markup",
    "informative_markup": "Mean markup on informative bids",
    "optimal_reserve": "Best reserve",
    "reserve_gain": "Gain per lot at the best reserve",
    "sale_probability": "Share sold at the best reserve",
    "safe_reserve": "Safest reserve",
    "safe_reserve_loss": "Worst loss at the safest reserve",
    "advised_reserve": "Reserve to set",
    "present_reserve": "Present reserve",
    "as_good_reserves": "Reserves that are practically as good",
    "as_good_within": "Greatest shortfall among those reserves",
    "free_entry.advised_reserve_gain": "Gain at the advised reserve, if entry responds",
    "free_entry.optimal_reserve": "Best reserve if entry responds",
    "free_entry.reserve_gain": "Gain per lot at the best reserve, if entry responds",
    "free_entry.safe_reserve_gain": "Gain at the safest reserve, if entry responds",
    "total.proceeds": "Proceeds of all lots at the best reserves",
    "total.reserve_gain": "Gain on all lots at the best reserves",
    "visitors": "Potential bidders per lot",
    "auctions_needed": "Auctions needed, for {value}s",
    "bid.auctions_needed": "Auctions needed, for bids",
    "*min_tolerance": "Distance from an exact fit",
    "bidder_share": "Share kept by the winner",
    "mean.*": "Cross-check on the mean",
    "continuous.median": "Median under stronger assumptions",
    "nonparametric.median": "Median {value}, without the family",
    "nonparametric.quantile.*": "{end}th percentile, without the family",
    "bid.median": "Median bid",
    "bid.quantile.*": "{end}th percentile of bids",
    "belief.lower": "Belief: lowest bid",
    "belief.moment": "Belief: mean",
    "belief.upper": "Belief: highest bid",
    "family.optimal_reserve": "Best reserve, within the family",
    "family.beta.*": "Coefficient, within the family",
    "family.*": "The family's {end}",
    "beta.*": "Coefficient",
    "counterfactual.*": "Predicted {end}",
    "correlation": "Correlation of {value}s",
    "private_sd": "Standard deviation of private components",
    "gains_from_trade": "Mean gain from trade",
    "slack.share": "Share who gain by taking part",
    "slack.gains_from_trade": "Mean gain of those who gain",
    "slack.offer.change": "Change in their gain under one offer",
    "first_best_share": "Share of possible gains realized",
    "convexity_gap": "Distance from best responses",
    "offer.price": "Take-it-or-leave-it price",
    "offer.gains_from_trade": "Mean gain under one offer",
    "offer.change": "Change in mean gain under one offer",
}


# A counterfactual's own estimates: the label, and the meaning.
_OF_SCENARIOS = {
    "price": ("Mean price", "The mean price of the lots that trade."),
    "proceeds": (
        "{takings} per lot",
        "The mean payment, where a lot that does not trade counts at the auctioneer's own {value}.",
    ),
    "sale_probability": ("Share of lots traded", "The share of lots on which some bid meets the reserve."),
    "bidder_surplus": ("Bidders' surplus", "The winner's mean gain per lot, before any costs of entry."),
    "gains_from_trade": (
        "Gains from trade",
        "The winner's and the auctioneer's gains together, per lot, before any costs of entry.",
    ),
    "efficiency": ("Efficiency", "The gains from trade, as a share of the most possible with the scenario's bidders."),
    "bidders": ("Bidders per lot", "The mean number who take part, whether or not they meet the reserve."),
    "win_share.*": ("Share won by {end}", "That type's share of the lots that trade."),
    "reserve": (
        "Best reserve",
        "The reserve that is best for the auctioneer in that scenario; from bounds, the safest.",
    ),
    "change.*": (
        "Change",
        "The scenario's outcome less the baseline's. Its limits come from that difference in each draw.",
    ),
    "entry_cost_spread.*": (
        "Spread of entry costs, {end}",
        "The scale of that type's logistic distribution of log entry costs.",
    ),
    "entry_cost.*": ("Entry cost, {end}", "What it costs that type's marginal entrant to learn their {value} and bid."),
    "entry_cost_spread": (
        "Spread of entry costs",
        "The scale of the logistic distribution of log entry costs. Zero is one cost for all.",
    ),
    "entry_cost": ("Entry cost", "What it costs the marginal entrant to learn their {value} and bid."),
}


# A table for a paper does not show an estimate's name, so there these labels name the covariate.
_WITH_COVARIATE = {
    "beta.*": "Coefficient of {rest}",
    "family.beta.*": "Coefficient of {rest}, within the family",
    "spread.*": "Coefficient of {rest} in the dispersion",
}

METHOD_NAMES = {
    "gpv": "GPV",
    "bce": "Robust bounds",
    "ht-bounds": "Haile-Tamer bounds",
    "fpa-winner": "First-price winners",
    "spa-fixedpoint": "Second-price winners",
    "moment-eq": "Moment equilibrium",
    "menu": "Menu approach",
    "counterfactual": "Counterfactual",
}

FAILURES = {
    "side": "the winners do not match the stated side of the market",
    "winner": "the best bid often loses",
    "outliers": "outliers move the estimates",
    "rounding": "amounts are coarsely rounded",
    "dependence": "bids are correlated within auctions",
    "unlike-goods": "the lots are heterogeneous in ways that the model leaves out",
    "overfit": "there are too many covariates for the sample",
    "reserve": "the model does not describe the reserves",
    "bidder-count": "{value}s vary with the number of bidders",
    "line-up": "not all bidders took part in every auction",
    "unseen-bidders": "some bidders are unobserved",
    "extrapolation": "the estimate reaches beyond the data",
    "implausible": "the implied {value}s are implausible",
    "smoothness": "the density of bids is not smooth",
    "contest": "another estimator predicts the bids better",
    "normality": "actions are not normally distributed",
    "price-rule": "prices do not follow the stated rule",
    "price-fit": "the model misses the distribution of prices",
    "scale-by": "amounts are scaled by an outcome",
    "outcome-covariate": "a covariate is an outcome",
    "spread": "the dispersion of bids varies between auctions",
    "family": "the parametric family fits poorly",
    "competition": "the bids show signs that they are not competitive",
    "drift": "the bids or prices changed during the sample",
    "stale": "the sample's last days are nearly empty",
    "empty-set": "the data rejects the model",
    "crossed-bounds": "the bounds cross",
    "grid-edge": "the set reaches the edge of its grid",
    "value-max": "the limit on {value}s drives the bounds",
    "sparse-bids": "bids are too sparse to resample",
    "symmetry": "bidders are not symmetric",
    "few-auctions": "there are too few auctions",
    "few-clusters": "there are too few clusters",
    "few-draws": "there are too few draws",
    "no-convergence": "the fit, or many draws, did not converge",
    "lone-bidders": "auctions with one bidder do not fit the model",
    "no-trade": "no bidder beats the auctioneer's own {value}",
    "dropped-rows": "unusable rows were dropped",
    "few-wins": "some bidders have too few wins",
    "not-identified": "some quantities are not identified",
    "vacuous-region": "the confidence region is uninformative",
    "baseline": "the baseline misses the observed outcomes",
    "entry": "the model of entry misses the numbers of entrants",
    "own-warnings": "the underlying estimate failed a check",
}
"""What a failed check means, for a note under a table. Any other goes by its code."""


def standalone_label(name: str, value: str, method: str = "") -> str:
    """A label that needs no other row to be understood. A name that this release does not know is its own."""
    pattern = None if method == COUNTERFACTUAL else _first_match(name, _WITH_COVARIATE)
    if pattern is None:
        return label(name, value, method) or name
    return _WITH_COVARIATE[pattern].format(rest=name.removeprefix(pattern.removesuffix("*")))


def label(name: str, value: str, method: str = "") -> str:
    """A few words for an estimate's row; none for a name that this release does not know."""
    if method == COUNTERFACTUAL:
        own = name.removeprefix("change.")
        words = _OF_SCENARIOS.get(_first_match(own, _OF_SCENARIOS) or "", ("",))[0]
        words = words.format(end=own.partition(".")[2], takings="Cost" if value == "cost" else "Proceeds")
        return words if own == name else f"{words}: change"
    pattern = _first_match(name, _LABELS)
    if pattern is None:
        return ""
    end = name.rpartition(".")[2].replace("_", " ")
    if end == "revenue" and value == "cost":
        end = "expense"
    return _LABELS[pattern].format(value=value, end=end)


def meanings(names: list[str], value: str, method: str = "") -> dict[str, str]:
    """Patterns and their explanations, for the quantities named. `value` is "value" or "cost"."""
    known = {name: own for name, (_, own) in _OF_SCENARIOS.items()} if method == COUNTERFACTUAL else _QUANTITIES
    patterns = filter(None, (_first_match(name, known) for name in names))
    return {pattern: known[pattern].format(value=value) for pattern in patterns}


def _first_match(name: str, patterns: Iterable[str]) -> str | None:
    return next((pattern for pattern in patterns if fnmatchcase(name, pattern)), None)
