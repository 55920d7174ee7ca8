"""The words and the checks of a run through reserves, or on arrivals."""

import numpy as np

from auctionest.checks.bidder_count import MIN_AUCTIONS
from auctionest.checks.blind_reserves import BETTER_LOTS, MAKE_ALIKE
from auctionest.checks.reserve_levels import levels_of
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.methods.spa_fixedpoint.arrivals import MOST_VISITORS
from auctionest.methods.spa_fixedpoint.lot_records import UNSOLD
from auctionest.methods.spa_fixedpoint.participation import Arrivals, Potential, SeenOnly, none_or_one_above
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.results.result import Findings
from auctionest.verdicts import Remedy, passed
from auctionest.winners import reporting_reserves
from auctionest.winners.lots import has_line_ups
from auctionest.winners.names import LOSERS_UNKNOWN, add_winners

MORE_THAN_EXPECTED = 1.5
"""Strict reserves may draw this many times the bidders that lax ones predict."""
DOUBT = 10
"""With n contests under lax reserves, that allowance grows by the share DOUBT / sqrt(n + 1)."""
OVERDISPERSED = 1.5
"""The variance of the numbers seen may be this many times their mean. Under the model it is below their mean."""


def refuse_for_arrivals(auctions: Auctions, settings: Settings) -> None:
    """Raise if the table lacks the numbers seen, the config also says who came, or most prices miss the reserve."""
    key = "spa_fixedpoint.participation: arrivals"
    if "bid" not in auctions and "n_bidders" not in auctions:
        raise ConfigError(f"{key} needs the number of bidders seen. Name it with data.columns.n_bidders.")
    if "potential_bidders" in auctions or settings.bidders or settings.estimator == "fixed-point":
        raise ConfigError(f"{key} infers who came. Remove it, or potential_bidders, bidders and estimator.")
    if "reserve" in auctions and levels_of(auctions).short > 0.5:
        raise ConfigError(f"{key}: most prices do not meet the reserve. Check data.columns.reserve and data.side.")


def describe_and_check(findings: Findings, auctions: Auctions, model: Potential, inputs: Array) -> None:
    """Record what is assumed, and test that the outcomes' ranks in the model depend on neither reserve nor size.

    `inputs` are the fitted hazards at each record's reserve and price.
    """
    records = model.records
    lots = records.lots
    at_reserve, at_price = inputs[:2]
    levels = records.levels[records.level]
    if np.isfinite(records.levels).any():
        reporting_reserves.describe_reserves(findings, auctions, lots, float(records.levels[0]), lots.seen_only)
    if isinstance(model, Arrivals) or not has_line_ups(auctions, findings.settings):
        add_winners(findings, auctions, LOSERS_UNKNOWN, "spa_fixedpoint")

    if isinstance(model, SeenOnly):
        contested = records.contested
        _, ranks = none_or_one_above(at_price - at_reserve, records.size)
        chosen = (x[contested] for x in (ranks, records.counts, levels, records.size.sum(axis=0)))
        reporting_reserves.check_outcome_ranks(findings, *chosen)
        reporting_reserves.check_unsold_are_listed(findings, lots)
        _check_counts_fall(findings, model, at_reserve)
        return

    # An outcome's rank is that of V2, or the middle of the ranks that it covers, among the lots that would be listed.
    none, one_at_most = model.at_most(at_reserve)
    _, of_prices = model.at_most(at_price)
    of_others = np.where(records.outcome == UNSOLD, none / 2, (none + one_at_most) / 2)
    among_all = np.where(records.contested, of_prices, of_others)
    ranks = 1 - (1 - among_all) / model.listed(at_reserve)
    sizes = None if isinstance(model, Arrivals) else records.size.sum(axis=0)
    reporting_reserves.check_outcome_ranks(findings, ranks, records.counts, levels, sizes)
    if isinstance(model, Arrivals):
        _check_arrivals(findings, auctions, model, at_reserve[0])


def _check_counts_fall(findings: Findings, model: Potential, at_reserve: Array) -> None:
    """A stricter reserve keeps more people out, by as much as the values say."""
    records = model.records
    before = np.cumsum(np.bincount(records.level, records.counts))[records.level] / records.counts.sum()
    lax = records.level <= records.level[before >= 1 / 3].min()
    strict = records.level > records.level[before >= 2 / 3].min()
    if min(records.counts @ lax, records.counts @ strict) < MIN_AUCTIONS or records.fewest == 1:
        return

    # Bidders seen, over the share that meets the reserve, estimate how many could bid.
    meeting = np.average(np.exp(-at_reserve), axis=0, weights=records.size @ records.counts)
    seen = records.size.sum(axis=0)

    def potential(chosen: Array) -> float:
        counts = records.counts[chosen]
        return float(counts @ seen[chosen] / (counts @ meeting[chosen]))

    at_lax = potential(lax)
    at_strict = potential(strict)
    # With few lots, the share that meets each reserve is itself in doubt.
    doubt = 1 + DOUBT / np.sqrt(records.counts @ (lax & records.contested) + 1)
    if at_strict > MORE_THAN_EXPECTED * doubt * at_lax:
        findings.fail(
            "reserve",
            f"Lots with strict reserves draw {at_strict / max(at_lax, 1e-9):.2g} times the bidders that the others "
            f"predict. {BETTER_LOTS} {MAKE_ALIKE}",
        )


def _check_arrivals(findings: Findings, auctions: Auctions, model: Potential, at_reserve: Array) -> None:
    """Record the model of arrivals, and test the numbers seen: their size, and their variance at each reserve."""
    records = model.records
    findings.presume(
        f"A Poisson number of visitors, all alike, come in random order, and bid their {auctions.value_word} at once "
        "if it beats the standing price. The results are of all visitors, seen or not."
    )

    seen = records.size[0]
    totals = np.bincount(records.level, records.counts)
    means = np.bincount(records.level, records.counts * seen) / totals
    freedom = totals.sum() - len(totals)
    variance = records.counts @ (seen - means[records.level]) ** 2 / max(freedom, 1)
    mean = totals @ means / totals.sum()
    ratio = variance / mean

    measured = f"The variance of the numbers seen is {ratio:.2g} times their mean"
    if at_reserve.min() < np.log(2):
        findings.fail(
            "unseen-bidders",
            f"So many bidders are seen that over {MOST_VISITORS // 2:,} visitors a lot would be needed. Bidders "
            "probably raise their bids in steps, so visitors and the lower quantiles mean nothing.",
            remedies=[Remedy("`auctionest ht-bounds` allows for bids in steps.", method="ht-bounds")],
        )
    elif freedom >= MIN_AUCTIONS and ratio > OVERDISPERSED:
        findings.fail(
            "unseen-bidders",
            f"{measured}, and should be less than it. Some lots draw far more visitors than others, so one mean "
            "holds for none. Run like lots together with data.keep or by.",
        )
    else:
        findings.verdicts.append(passed("unseen-bidders", f"The estimate allows for them. {measured}."))
