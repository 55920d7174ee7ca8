"""`grid-edge`: a set on a parameter grid touches the grid's edge."""

from collections.abc import Mapping

import pandas as pd

from auctionest.numerics.arrays import Array
from auctionest.verdicts import Verdict, failed, passed


def check(
    group: str,
    parameters: pd.DataFrame,
    in_set: Array,
    in_region: Array | None,
    key: str,
    natural_limits: Mapping[str, tuple[float, ...]] | None = None,
) -> list[Verdict]:
    """`key` is the config key of the grid. An edge at one of `natural_limits` is no cause for warning."""
    verdicts = []
    for name in parameters:
        values = parameters[name].to_numpy()
        if not values.min() < values.max():  # a fixed parameter has no edge
            continue
        natural = (natural_limits or {}).get(name, ())
        for edge in sorted({values.min(), values.max()} - set(natural)):
            on_edge = values == edge
            if in_set[on_edge].any():
                what = "set"
            elif in_region is not None and in_region[on_edge].any():
                what = "confidence region"
            else:
                continue
            message = (
                f"The {what} touches the edge of the grid at {name} = {edge:,.6g}, so that end comes from the "
                f"grid and not from the data. Extend {key}.{name}."
            )
            verdicts.append(failed("grid-edge", message, group, f"{name} {edge}"))
    return verdicts or [passed("grid-edge", "The set lies inside its grid.", group)]
