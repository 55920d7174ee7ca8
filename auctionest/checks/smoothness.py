"""`smoothness`: the density of bids changes abruptly, and values rest on its being smooth."""

from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.verdicts import Verdict, failed, passed


def check(abrupt: Array, group: str) -> Verdict:
    """`abrupt` holds the bids, in money, near which the kernel had to be narrowed."""
    if not len(abrupt):
        return passed("smoothness", "A smooth density fits the bids.", group)
    return failed(
        "smoothness",
        f"The density of bids changes abruptly between {number(abrupt.min())} and {number(abrupt.max())}, as with two "
        "kinds of bidder or lot, or bids heaped on one amount. It was smoothed less there, but confidence limits near "
        "a jump may still miss. If a column tells the kinds apart, use it as data.columns.group, or with by.",
        group,
    )
