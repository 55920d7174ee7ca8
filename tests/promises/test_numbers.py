"""Every method and model gives the stored numbers. That guards against change; other tests show what is right."""

import numpy as np
import pandas as pd
import pytest

from tests.promises import runs

ROUNDING = 1e-6
"""Solvers stop at tolerances near 1e-7, and where they stop depends on the processor's last digits."""
TIED_WEIGHTS = {("bce", "monotone"), ("bce", "continuous private costs")}
"""Cross-fitting finds several equally good sets of weights here, and the last digits choose one (docs/bce.md). So the
confidence limits are not unique. One may move by a step of the grid, so their sum is compared."""
LIMITS = ["ci_lower", "ci_upper"]


def limits_among(rows):
    """Marks the cells that hold confidence limits. The table `mean_sd` is laid out between two of them."""
    labels = rows.index.to_frame()
    of_row = labels.isin([*LIMITS, "mean_sd"]).any(axis=1).to_numpy()[:, None] & (rows.columns == "mean_size")
    return pd.DataFrame(of_row | rows.columns.isin(LIMITS), rows.index, rows.columns)


@pytest.mark.parametrize(("method", "case"), [(method, case) for method, own in runs.CASES.items() for case in own])
def test_a_run_gives_the_stored_numbers(method, case):
    result = runs.run(method, case)
    for part, rows_of in runs.PARTS.items():
        found = rows_of(case, result)
        expected = runs.stored(method, part).loc[[case]]
        assert list(found.index) == list(expected.index)
        if (method, case) in TIED_WEIGHTS:
            is_limit = limits_among(found)
            assert np.nansum(found[is_limit]) == pytest.approx(np.nansum(expected[is_limit]), rel=0.01)
            assert (found.isna() == expected.isna()).all(axis=None)
            found, expected = found.mask(is_limit), expected.mask(is_limit)
        # A blank must stand just where one was stored.
        np.testing.assert_allclose(found, expected, rtol=ROUNDING, atol=ROUNDING, err_msg=part)
