"""`inference.method: distribution-free` for `spa-fixedpoint`."""

from functools import partial

from auctionest.checks.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions
from auctionest.methods.spa_fixedpoint import through_reserves
from auctionest.methods.spa_fixedpoint.fits import read_log
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.results.result import Findings
from auctionest.winners.finite_sample import second_price
from auctionest.winners.finite_sample.reporting import Bands, add_bands, refuse, unpooled
from auctionest.winners.outcomes import read_outcomes
from auctionest.winners.tally import Tally, count_outcomes


def refuse_reserves(auctions: Auctions, settings: Settings) -> None:
    """Raise for prices that must be estimated through reserves or as arrivals. A log of trials has a band."""
    if not is_log_of_trials(auctions) and through_reserves.applies(auctions, settings):
        raise refuse("prices under reserves, or for arrivals")


def add_limits(findings: Findings, auctions: Auctions, level: float, tally: Tally | None = None) -> None:
    """`findings` are those of a run on the same `auctions`, without inference. Its `tally` spares counting again."""
    auctions = auctions.take(None)
    if is_log_of_trials(auctions):
        _, trials = read_log(auctions, findings.settings)
        groups = trials.groups
        count = trials.sizes.sum()
        bands = partial(second_price.from_trials, unpooled(trials))
    else:
        if tally is None:
            _, outcomes = read_outcomes(auctions, findings.settings, "spa_fixedpoint", second_price=True)
            tally = count_outcomes(outcomes)
        groups = tally.groups
        count = tally.counts.sum()
        bands = partial(second_price.from_prices, tally)

    def bands_at(scale: float) -> Bands:
        return {("value", group): band for group, band in zip(groups, bands(scale, 1 - level), strict=True)}

    add_bands(findings, bands_at, count, auctions.sign)
