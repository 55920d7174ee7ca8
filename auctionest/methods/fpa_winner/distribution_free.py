"""`inference.method: distribution-free` for `fpa-winner`."""

from functools import partial

from auctionest.checks.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions
from auctionest.methods.fpa_winner.routes import choose_route
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.results.result import Findings
from auctionest.winners.finite_sample import first_price
from auctionest.winners.finite_sample.reporting import Bands, add_bands, refuse, unpooled
from auctionest.winners.outcomes import read_outcomes
from auctionest.winners.tally import count_outcomes
from auctionest.winners.trials import read_trials


def refuse_reserves(auctions: Auctions, settings: Settings) -> None:
    if settings.public_reserve if is_log_of_trials(auctions) else choose_route(auctions, settings) != "no reserve":
        raise refuse("reserves that bidders saw, or prices beside unsold lots")


def add_limits(findings: Findings, auctions: Auctions, level: float) -> None:
    """`findings` are those of a run on the same `auctions`, without inference."""
    settings = findings.settings
    auctions = auctions.take(None)
    if is_log_of_trials(auctions):
        trials = unpooled(read_trials(auctions, settings, "fpa_winner"))
        groups, line_ups, count = trials.groups, trials.line_up[None], trials.sizes.sum()
        hazards = partial(first_price.hazards_from_trials, trials)
    else:
        tally = count_outcomes(read_outcomes(auctions, settings, "fpa_winner", second_price=False)[1])
        groups, line_ups, count = tally.groups, tally.line_ups, tally.counts.sum()
        hazards = partial(first_price.hazards_from_prices, tally)

    def bands_at(scale: float) -> Bands:
        found = hazards(scale, 1 - level)
        by_axis = {"value": first_price.value_bands(*found, line_ups), "bid": first_price.bid_bands(*found)}
        return {(axis, group): band for axis, own in by_axis.items() for group, band in zip(groups, own, strict=True)}

    add_bands(findings, bands_at, count, auctions.sign)
