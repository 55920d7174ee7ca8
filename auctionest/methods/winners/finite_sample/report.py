"""Put distribution-free limits on a run that was made without inference, and say how much data an accuracy needs."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from auctionest.config.section import Section
from auctionest.errors import ConfigError
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.winners.finite_sample.band import Band
from auctionest.methods.winners.tally import Tally
from auctionest.methods.winners.trials import Trials
from auctionest.numerics.cdf import QUANTILES
from auctionest.results.findings import Findings

_METHOD = "distribution-free"
"""The value of `inference.method` that asks for these bands."""
_FEWEST_AUCTIONS = 50
"""The low end of the range in which `auctions_needed` is sought."""
_MOST_AUCTIONS = 1e9
"""Its high end. If even this is too few, the forecast is blank."""

Bands = dict[tuple[str, str], Band]
"""By axis, which is value or bid, and by group."""


def begin_findings(settings: Section, inference: InferenceSettings) -> tuple[Findings, bool]:
    """Empty findings, and whether these bands are wanted. If so, the run itself is made without inference."""
    procedure = inference.choose(["bayesian-bootstrap", _METHOD])
    is_distribution_free = procedure == _METHOD
    return Findings(settings, "none" if is_distribution_free else procedure), is_distribution_free


def refuse(cause: str) -> ConfigError:
    """The error to raise for data that has no such band. `cause` ends the phrase "has no band for"."""
    return ConfigError(f"inference.method: {_METHOD} has no band for {cause}. Use bayesian-bootstrap.")


def add_bands(findings: Findings, sample: Tally | Trials, bands_at: Callable[[float], Bands], sign: float) -> None:
    """Put the bands on `findings` that are `reported` already, and forecast `auctions_needed`.

    `bands_at(k)` gives the bands, had each auction of the `sample` been seen k times.
    """
    if isinstance(sample, Trials) and sample.pooled:
        raise refuse("a log with so many different reserves that neighbours are pooled")
    findings.inference = _METHOD
    bands_at = cache(bands_at)
    for (axis, group), own in bands_at(1.0).items():
        band = own if sign > 0 else own.mirrored()
        prefix = "" if axis == "value" else f"{axis}."
        findings.set_band(f"{axis}_cdf", group, partial(_limits_at, band, axis))
        for name, probability in QUANTILES.items():
            findings.set_region(prefix + name, group, band.quantile(probability))

        needed = _auctions_needed(bands_at, (axis, group), sample.counts.sum(), findings.settings.accuracy)
        findings.add_estimate(f"{prefix}auctions_needed", group, needed)
        if (band.limits[0] > band.limits[1]).any():
            message = (
                f"The band for {axis}s crosses: its lower limit exceeds its upper one, so the data rejects the model. "
                "If the lots differ, control for that with data.homogenize."
            )
            findings.fail("crossed-bounds", message, group)

    findings.presume(
        "The bands for the CDFs and the limits for their quantiles all hold at once, in a sample of any size. They "
        "need no smoothness, and are wide. Other numbers have no limits."
    )
    findings.assumptions.append(
        f"auctions_needed forecasts how many auctions like these would bring the band's half-width down to "
        f"{findings.settings.accuracy:g}, between the quartiles. It is blank if no number would."
    )


def _limits_at(band: Band, axis: str, rows: pd.DataFrame) -> np.ndarray:
    return band.at(rows[axis].to_numpy())


def _auctions_needed(
    bands_at: Callable[[float], Bands], key: tuple[str, str], auctions: float, accuracy: float
) -> float:
    """The least sample size, to two digits, at which these shares of outcomes give a half-width of `accuracy`."""

    def suffices(count: float) -> bool:
        return bands_at(count / auctions)[key].half_width() <= accuracy

    few = float(_FEWEST_AUCTIONS)
    enough = _MOST_AUCTIONS
    if not suffices(enough):
        return np.nan
    for _ in range(7):  # halvings of the range, in logs, which leave a step of 14%
        middle = float(np.sqrt(few * enough))
        if suffices(middle):
            enough = middle
        else:
            few = middle
    return float(f"{enough:.2g}")
