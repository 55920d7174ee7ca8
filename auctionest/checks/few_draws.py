"""`few-draws`: too few draws for the confidence level."""

from auctionest.inference.resampling import draws_needed
from auctionest.inference.settings import InferenceSettings
from auctionest.verdicts import Remedy, Verdict, failed


def check(inference: InferenceSettings) -> list[Verdict]:
    """One failed verdict if there are fewer draws than the level needs, and otherwise none at all."""
    needed = draws_needed(inference.level)
    if inference.draws >= needed:
        return []
    message = f"{inference.draws} draws are too few for a {inference.level:g} region, which will be too small."
    return [failed("few-draws", message, remedies=[more_draws(needed)])]


def more_draws(needed: int) -> Remedy:
    """The remedy, for a region that needs so many draws."""
    return Remedy(f"Raise inference.draws to {needed} at the very least.", {"inference.draws": needed}, certain=True)
