"""Stop when an allocation is no chance of trade. Dropping such rows would drop the trades and keep the rest."""

from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.results.amounts import number

ROUNDING = 1e-9
"""An allocation may lie this far outside [0, 1], as floating-point error."""


def refuse(auctions: Auctions, key: str, column: str) -> None:
    """`key` is the allocation's key in `auctions`, and `column` its name in the table."""
    outside = (auctions[key] < -ROUNDING) | (auctions[key] > 1 + ROUNDING)
    if not outside.any():
        return
    first = int(outside.argmax())
    raise DataError(
        f"{auctions.ledger.source}: column '{column}' is outside [0, 1] in {outside.sum():,} row(s); data row "
        f"{auctions.positions[first] + 1:,} has {number(auctions[key][first])}. An allocation is 1 for a trade, 0 for "
        "none, or a share. Divide percentages by 100, list a code for a missing value under data.missing, or name "
        "another column with data.columns.allocation. Quantities of several units fit no method."
    )
