"""Reference figures for the two-bidder OCS auctions, per acre, with value_max 40,000.

Per-constraint figures at a stated tolerance are outputs of Syrgkanis, Tamer and Ziani's code on
symmetrized profiles. Those at the minimal tolerance come from a separately written LP.
"""

import pytest
import yaml

import auctionest
from tests.helpers import NO_INFERENCE, row


@pytest.fixture
def run(real_data, root):
    data = yaml.safe_load((root / "configs" / "ocs.yaml").read_text())["data"]
    return lambda **bce: auctionest.bce(
        real_data("ocs.csv"), {"data": data, "bce": {"value_max": 40_000} | bce} | NO_INFERENCE
    )


def test_stated_tolerances(run):
    result = run(bid_step=1000, slack="per-constraint", tolerance=30)
    assert result.input["auctions_used"] == 579
    assert result.input["dropped"] == {"keep: n_bidders": 3036 - 584, "keep: bid": 5}
    assert row(result, "mean")[:2] == pytest.approx([677.168, 9806.010], abs=1e-3)
    assert row(result, "second_moment")[:2] == pytest.approx([1741796.2, 392240414.3], rel=1e-7)
    assert any("value_max drives" in assumption for assumption in result.key_assumptions)
    result = run(bid_step=1000, slack="per-constraint", tolerance=150)
    assert row(result, "mean")[:2] == pytest.approx([0, 10672.021], abs=1e-3)


@pytest.mark.parametrize(
    "step, slack, least, mean",
    [
        (1000, "per-constraint", 23.3161, [789.29, 9712.44]),
        (100, "per-constraint", 12.0035, [158.89, 8015.37]),
        (1000, "regret", 94.9914, [1227.98, 9387.74]),
        (100, "regret", 284.6718, [913.04, 7292.14]),
    ],
)
def test_minimal_tolerances(run, step, slack, least, mean):
    result = run(bid_step=step, slack=slack)
    assert row(result, "min_tolerance")[0] == pytest.approx(least, abs=5e-5)
    assert row(result, "mean")[:2] == pytest.approx(mean, abs=5e-3)


def test_criterion_at_three_normals(run):
    family = {"name": "normal", "mu": [1000, 4000, 8000], "sigma": [2000, 3000]}
    table = run(bid_step=1000, slack="per-constraint", family=family).tables["parameter_set"]
    needed = table.set_index(["mu", "sigma"])["tolerance"]
    found = [needed[1000, 2000], needed[4000, 3000], needed[8000, 2000]]
    assert found == pytest.approx([23.3161, 160.082, 916.8443], abs=1e-4)
