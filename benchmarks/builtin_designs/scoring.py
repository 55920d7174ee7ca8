"""One result against its target. A side without a bound holds everything; an empty region holds nothing."""

import numpy as np
import pandas as pd

from auctionest import Result
from benchmarks.builtin_designs.designs import Study, Target

ROUNDING = 1e-9


def _limits(rows: pd.DataFrame, lowest: float, highest: float) -> tuple[np.ndarray, np.ndarray]:
    return rows["ci_lower"].fillna(lowest).to_numpy(), rows["ci_upper"].fillna(highest).to_numpy()


def score(study: Study, result: Result, target: Target) -> dict[str, float]:
    """Whether each statement held, and its width. With several bidders, the average over them."""
    estimates, curves = result.estimates, result.tables.get(f"{study.axis}_cdf")
    scores = []
    for wanted in target.quantity.itertuples():
        row = estimates[(estimates["name"] == study.quantity) & (estimates["group"] == wanted.group)]
        curve = None if curves is None else curves[curves["group"] == wanted.group]
        if curve is None or curve[["ci_lower", "ci_upper"]].isna().all(axis=None):
            scores.append({"interval": 0.0, "band": 0.0})
            continue
        (lower,), (upper,) = _limits(row, -np.inf, np.inf)
        truth = target.curve[target.curve["group"] == wanted.group]
        curve = curve[curve[study.axis].between(truth[study.axis].min(), truth[study.axis].max())]
        least, most = (np.interp(curve[study.axis], truth[study.axis], truth[side]) for side in ("lower", "upper"))
        below, above = _limits(curve, 0, 1)
        central = (most >= 0.1) & (least <= 0.9)
        scores.append(
            {
                "interval": float(lower <= wanted.lower + ROUNDING and upper >= wanted.upper - ROUNDING),
                "interval_width": upper - lower,
                "band": float(((below <= least + ROUNDING) & (above >= most - ROUNDING)).all()),
                "band_width": (above - below)[central].mean() if central.any() else np.nan,
            }
        )
    found = pd.DataFrame(scores).mean().to_dict()
    if target.parameters is not None:
        region = result.tables["parameter_set"]["in_region"].to_numpy(dtype=bool)
        found |= {"parameters": float(region[target.parameters].all()), "parameters_width": region.mean()}
    return found
