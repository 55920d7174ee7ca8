"""Give a refusal for size the figures that its remedy needs."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from auctionest.data.auctions import Auctions
from auctionest.methods.bce.fitted_grid import EXPLICIT_STEPS
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.explicit import MAX_UNKNOWNS
from auctionest.methods.bce.programs.game import MAX_PROFILES, TooLarge
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.splitting import winning_bids


@contextmanager
def explained(auctions: Auctions, grid: Grid, settings: Settings) -> Iterator[None]:
    """Around the steps that may refuse a program as too large. `settings` have their defaults filled in."""
    try:
        yield
    except TooLarge as error:
        if "bce.bid_step" not in str(error):
            raise
        sentences = [str(error), _present_grid(grid, settings)]
        if settings.winning_bid_only and not (settings.joint or settings.independent):  # these have tighter limits
            most = _most_bidders(auctions, grid, settings)
            if auctions.n_bidders.min() <= most < auctions.n_bidders.max():
                sentences.append(f"With data.keep.n_bidders: {{max: {most}}} it fits, though it may take many minutes.")
        raise TooLarge(" ".join(sentences)) from None


def _present_grid(grid: Grid, settings: Settings) -> str:
    """A stated step ends the trimming of far-out bids, and so can make the grid larger."""
    sentence = f"The grid now has steps of {grid.step:,.10g}, up to {grid.value_max:,.10g}"
    if settings.spacing == "even":
        return f"{sentence}."
    return f"{sentence}; with another step, set bce.spacing: {settings.spacing} too."


def _most_bidders(auctions: Auctions, grid: Grid, settings: Settings) -> int:
    """The most for which the profiles behind the winning bids fit. With B possible bids, n have C(B + n - 1, n)."""
    steps = max(grid.top, EXPLICIT_STEPS)  # the default grid of the auctions that are kept may be this fine
    prices = winning_bids(auctions)
    losing_stretch = grid.value_max - prices.min() if auctions.procurement else prices.max()
    bids = math.ceil(steps * losing_stretch / grid.value_max) + 1
    limit = min(MAX_PROFILES, MAX_UNKNOWNS // (steps + 1)) if settings.model == "common" else MAX_PROFILES

    most = 1
    while most < auctions.n_bidders.max() and math.comb(bids + most, most + 1) <= limit:
        most += 1
    return most
