"""`scale-by`, and what counts as an outcome written out again."""

import numpy as np
import pytest

from benchmarks import markets
from tests.checks.tables import METHODS, bids_for, rng, run, sealed
from tests.helpers import failed, status


def with_size(bids, size):
    table = markets.bid_table(bids)
    return table.assign(size=np.repeat(size, bids.shape[1]))


def scaled(method, table, **data):
    return run(method, table, {"scale_by": "size"} | data, **({"bid_step": 0.1} if method == "bce" else {}))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_tells_an_appraisal_from_the_mean_bid(method):
    sizes = rng(1).lognormal(0, 1, 400)
    bids = bids_for(method) * sizes[:, None]
    assert status(scaled(method, with_size(bids, 10 * sizes)), "scale-by") == "passed"
    assert status(scaled(method, with_size(bids, bids.mean(axis=1))), "scale-by") == "failed"


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize(("place", "words"), [(0, "best bid"), (1, "second-best bid")])
def test_a_bid_with_a_fee_is_an_outcome(side, place, words):
    bids = sealed(procurement=side == "procurement")
    ordered = np.sort(bids) if side == "procurement" else -np.sort(-bids)
    result = scaled("gpv", with_size(bids, 1.1 * ordered[:, place] + 2), side=side)
    assert any(f"each auction's {words}" in warning for warning in result.warnings)


@pytest.mark.parametrize("auctions", [30, 400])
def test_a_close_appraisal_of_very_different_lots_is_none(auctions):
    sizes = rng(1).lognormal(0, 3, auctions)
    result = scaled("moment_eq", with_size(sealed(auctions) * sizes[:, None], sizes))
    assert status(result, "scale-by") == "passed"


def test_heavily_tied_bids_do_not_make_a_column_an_outcome():
    sizes = rng(1).lognormal(0, 0.5, 3_000)
    table = with_size(np.ceil(sealed(3_000) * sizes[:, None] / 5) * 5, sizes)
    assert status(scaled("moment_eq", table), "scale-by") == "passed"
    assert "unlike-goods" in failed(run("moment_eq", table))


@pytest.mark.parametrize("auctions", [100, 300])
def test_a_count_of_units_is_no_outcome_however_well_it_orders_the_lots(auctions):
    units = np.ceil(rng().lognormal(0.5, 1.5, auctions))
    table = with_size(100 * units[:, None] * rng(1).lognormal(0, 0.05, (auctions, 4)), units)
    assert status(scaled("moment_eq", table), "scale-by") == "passed"
    assert "Column 'size'" in failed(run("moment_eq", table))["unlike-goods"]
