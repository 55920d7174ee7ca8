"""Stop when amounts differ by no more than floating-point error, as 0.3 and 0.1 + 0.2 do."""

import numpy as np

from auctionest.checks.evidence import amount_role, greatest, least
from auctionest.checks.reserve_signs import ROUNDING
from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.results.amounts import number


def refuse(auctions: Auctions) -> None:
    """Exactly equal amounts are left to the method, which can tell that they are. These would pass for a spread."""
    role = amount_role(auctions)
    if role is None:
        return
    lowest, highest = np.nanmin(auctions[role]), np.nanmax(auctions[role])
    if 0 < highest - lowest <= ROUNDING * abs(highest):
        raise DataError(
            f"{auctions.ledger.source}: every {role} is {number(highest)}, but for rounding error, so nothing tells "
            f"one bidder from another. Check data.columns.{role} and data.scale_by."
        )


def refuse_for_lot_effect(auctions: Auctions, section: str, needed: int) -> None:
    """A lot's quality is told from the bidders' own parts by how far its bids lie apart."""
    highest = greatest(auctions, auctions["bid"])
    spread = int((highest - least(auctions, auctions["bid"]) > ROUNDING * np.abs(highest)).sum())
    if spread < needed:
        raise DataError(
            f"{auctions.ledger.source}: {section}.heterogeneity needs {needed} auctions with two different bids, and "
            f"there are {spread}. Add auctions, or set it to none."
        )
