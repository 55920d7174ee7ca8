"""Which groups and quantities come first, where there is no room for all."""

from collections.abc import Iterable

from auctionest.verdicts import WHOLE

HEADLINES = ("median", "margin")
"""The quantities that a long table still shows for every group."""


def broadest(groups: Iterable[str]) -> list[str]:
    """Those that are no part of another: "n=3" is part of "all", and "region=north, n=3" of "region=north"."""
    distinct = list(dict.fromkeys(groups))
    if WHOLE in distinct:
        return [WHOLE]
    openings = tuple(f"{group}, " for group in distinct)
    return [group for group in distinct if not group.startswith(openings)]
