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
from auctionest.winners.tally import Tally, count_outcomes
from auctionest.winners.trials import read_trials


def refuse_reserves(auctions: Auctions, settings: Settings) -> None:
    """Raise for trials whose reserves the bidders saw, and for prices that must be estimated through reserves."""
    if is_log_of_trials(auctions):
        has_no_band = bool(settings.public_reserve)
    else:
        has_no_band = choose_route(auctions, settings) != "no reserve"
    if has_no_band:
        raise refuse("reserves that bidders saw, or prices beside unsold lots")


def add_limits(findings: Findings, auctions: Auctions, level: float, tally: Tally | None = None) -> None:
    """`findings` are those of a run on the same `auctions`, without inference. Its `tally` spares counting again."""
    settings = findings.settings
    auctions = auctions.take(None)
    if is_log_of_trials(auctions):
        trials = unpooled(read_trials(auctions, settings, "fpa_winner"))
        groups = trials.groups
        line_ups = trials.line_up[None]
        count = trials.sizes.sum()
        find_hazards = partial(first_price.hazards_from_trials, trials)
    else:
        if tally is None:
            _, outcomes = read_outcomes(auctions, settings, "fpa_winner", second_price=False)
            tally = count_outcomes(outcomes)
        groups = tally.groups
        line_ups = tally.line_ups
        count = tally.counts.sum()
        find_hazards = partial(first_price.hazards_from_prices, tally)

    def bands_at(scale: float) -> Bands:
        points, hazards = find_hazards(scale, 1 - level)
        by_axis = {
            "value": first_price.value_bands(points, hazards, line_ups),
            "bid": first_price.bid_bands(points, hazards),
        }
        return {(axis, group): band for axis, own in by_axis.items() for group, band in zip(groups, own, strict=True)}

    add_bands(findings, bands_at, count, auctions.sign)
