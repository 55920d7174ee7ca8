"""Put distribution-free limits on a run that was made without inference, and say how much data an accuracy needs."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from auctionest.config.section import Section
from auctionest.errors import ConfigError
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.winners.finite_sample.band import Band
from auctionest.methods.winners.trials import Trials
from auctionest.numerics.cdf import QUANTILES
from auctionest.results.findings import Findings

METHOD = "distribution-free"
"""The value of `inference.method` that asks for these bands."""
FEWEST_AUCTIONS = 50
"""The low end of the range in which `auctions_needed` is sought."""
MOST_AUCTIONS = 1e9
"""Its high end. If even this is too few, the forecast is blank."""
BISECTIONS = 7
"""So many halvings of that range, in logs, leave a step of 14%."""

Bands = dict[tuple[str, str], Band]
"""By axis, which is value or bid, and by group."""


def begin_findings(settings: Section, inference: InferenceSettings) -> tuple[Findings, bool]:
    """Empty findings, and whether these bands are wanted. If so, the run itself is made without inference."""
    procedure = inference.choose(["bayesian-bootstrap", METHOD])
    is_distribution_free = procedure == METHOD
    return Findings(settings, "none" if is_distribution_free else procedure), is_distribution_free


def refuse(cause: str) -> ConfigError:
    """The error to raise for data that has no such band. `cause` ends the phrase "has no band for"."""
    return ConfigError(f"inference.method: {METHOD} has no band for {cause}. Use bayesian-bootstrap.")


def unpooled(trials: Trials) -> Trials:
    """The trials as they are, or an error if their reserves were pooled."""
    if trials.pooled:
        raise refuse("a log with so many different reserves that neighbours are pooled")
    return trials


def add_bands(findings: Findings, bands_at: Callable[[float], Bands], auctions: float, sign: float) -> None:
    """The findings must be `reported` already.

    `bands_at` gives the bands, had each of the `auctions` been seen so many times.
    """
    findings.inference = METHOD
    bands_at = cache(bands_at)
    for (axis, group), own in bands_at(1.0).items():
        band = own if sign > 0 else own.mirrored()
        prefix = "" if axis == "value" else f"{axis}."
        findings.set_band(f"{axis}_cdf", group, _along(band, axis))
        for name, probability in QUANTILES.items():
            findings.set_region(prefix + name, group, band.quantile(probability))

        needed = _auctions_needed(bands_at, (axis, group), auctions, findings.settings.accuracy)
        findings.add_estimate(f"{prefix}auctions_needed", group, needed)
        if (band.limits[0] > band.limits[1]).any():
            message = f"The band for {axis}s crosses, so the data rejects the model. Check that the lots are alike."
            findings.fail("crossed-bounds", message, group)

    findings.presume(
        "The bands for the CDFs and the limits for their quantiles all hold at once, in a sample of any size. They "
        "need no smoothness, and are wide. Other numbers have no limits."
    )
    findings.assumptions.append(
        f"auctions_needed forecasts how many auctions like these would bring the band within "
        f"{findings.settings.accuracy:g} of its middle, between the quartiles. It is blank if no number would."
    )


def _along(band: Band, axis: str) -> Callable[[pd.DataFrame], np.ndarray]:
    return lambda rows: band.at(rows[axis].to_numpy())


def _auctions_needed(
    bands_at: Callable[[float], Bands], key: tuple[str, str], auctions: float, accuracy: float
) -> float:
    """To two digits, if outcomes kept the shares that they have in this sample."""

    def suffices(count: float) -> bool:
        return bands_at(count / auctions)[key].half_width() <= accuracy

    few = float(FEWEST_AUCTIONS)
    enough = MOST_AUCTIONS
    if not suffices(enough):
        return np.nan
    for _ in range(BISECTIONS):
        middle = float(np.sqrt(few * enough))
        if suffices(middle):
            enough = middle
        else:
            few = middle
    return float(f"{enough:.2g}")
