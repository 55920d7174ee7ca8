"""What a design is: a way to draw a table, the config to run on it, and the truth."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

QUANTILES = {"quantile.10": 0.1, "quantile.25": 0.25, "median": 0.5, "quantile.75": 0.75, "quantile.90": 0.9}
SIZES = (60, 200, 2_000, 20_000)
ANY = "*"
THIN_GROUPS = np.repeat([2, 3, 4, 6, 9], [40, 35, 18, 6, 1])
"""Numbers of bidders to draw from. The larger ones are so rare that their groups have few auctions."""


@dataclass(frozen=True)
class Truth:
    """Keys are (name, group), and the group may be ANY.

    `estimates` holds numbers, or functions of the result and the group where the sample decides what is estimated.
    `curves` holds, for each table, a function from its rows to the true curve there. If it `is_partial`, only the
    estimates that it has are scored.
    """

    estimates: dict[tuple[str, str], float] = field(default_factory=dict)
    curves: dict[tuple[str, str], Callable[[pd.DataFrame], np.ndarray]] = field(default_factory=dict)
    is_partial: bool = False

    def __or__(self, other):
        return Truth(self.estimates | other.estimates, self.curves | other.curves)


@dataclass(frozen=True)
class Design:
    """`truth` is called once. `effort` is the share of the usual replications that a slow design gets.

    The config of a `mistaken` design is wrong for its table, so the question is whether the run says so.
    """

    name: str
    draw: Callable[[np.random.Generator, int], pd.DataFrame]
    truth: Callable[[], Truth]
    config: dict = field(default_factory=dict)
    held_out: bool = False
    sizes: tuple[int, ...] = SIZES
    effort: float = 1.0
    mistaken: bool = False


def distribution(cdf, quantile, group=ANY, axis="value"):
    """The truth about a distribution of values, or with `axis` of bids: its quantiles and its CDF."""
    prefix = "" if axis == "value" else f"{axis}."
    return Truth(
        {(prefix + name, group): float(quantile(share)) for name, share in QUANTILES.items()},
        {(f"{axis}_cdf{kind}", group): lambda rows: cdf(rows[axis].to_numpy()) for kind in ("", "_pointwise")},
    )


def smooth_values(law, group=ANY):
    """The truth about a distribution of values that has a density."""

    def density(rows):
        at = rows["value"].to_numpy()
        step = 1e-4 * (law.ppf(0.75) - law.ppf(0.25))
        return (law.cdf(at + step) - law.cdf(at - step)) / (2 * step)

    return distribution(law.cdf, law.ppf, group) | Truth({}, {("value_density", group): density})


def distribution_free(design):
    """The same design under `inference.method: distribution-free`."""
    config = design.config | {"inference": {"method": "distribution-free"}}
    return replace(design, name=f"{design.name}, distribution-free", config=config, held_out=True, effort=0.5)


def revenue(proceeds, best, own_reserves=None):
    """The truth about the advice, for a table whose lots have each of `own_reserves` equally often, or none."""
    current = np.mean(proceeds(-proceeds.sign * np.inf if own_reserves is None else own_reserves))
    estimates = {
        "optimal_reserve": best,
        "reserve_gain": proceeds.sign * (proceeds(best) - current),
        "sale_probability": proceeds.sale_probability(best),
    }
    return Truth(
        {(name, "all"): float(value) for name, value in estimates.items()},
        {("revenue", "all"): lambda rows: proceeds(rows["reserve"])},
    )
