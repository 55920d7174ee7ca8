"""Every method and model gives the stored numbers. That guards against change; other tests show what is right."""

import numpy as np
import pytest

from tests.promises import runs

ROUNDING = 1e-6
"""Solvers stop at tolerances near 1e-7, and where they stop depends on the processor's last digits."""


@pytest.mark.parametrize(("method", "case"), [(method, case) for method, own in runs.CASES.items() for case in own])
def test_a_run_gives_the_stored_numbers(method, case):
    result = runs.run(method, case)
    for part, rows_of in runs.PARTS.items():
        found = rows_of(case, result)
        expected = runs.stored(method, part).loc[[case]]
        assert list(found.index) == list(expected.index)
        # A blank must stand just where one was stored.
        np.testing.assert_allclose(found, expected, rtol=ROUNDING, atol=ROUNDING, err_msg=part)
