"""A huge stratum's values are worked out on demand. They must be those that inverting and sorting every bid gives."""

import numpy as np
import pytest

import auctionest
from auctionest.methods.moment_eq import fitting
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.sorted_values import STRAIGHT, SortedValues
from auctionest.numerics.cdf import sample_atoms, step_cdf
from auctionest.numerics.discrete import Discrete
from tests.helpers import NO_INFERENCE, numbers

SIZE = 300_000
SHAPES = {
    "bounded": lambda rng: rng.beta(2, 3, SIZE),
    "long tail": lambda rng: rng.pareto(1.5, SIZE),
    "long tail of costs": lambda rng: -rng.lognormal(12, 1.5, SIZE),
    "two heaps": lambda rng: rng.random(SIZE) + 50 * (rng.random(SIZE) < 0.3),
    "rounded": lambda rng: np.round(rng.gamma(3, size=SIZE), 1),
}


def beliefs_of(bids, n_bidders, kind):
    return Beliefs(bids.min(), np.quantile(bids, 0.65), bids.max(), n_bidders, kind)


@pytest.mark.parametrize(("n_bidders", "kind"), [(2, "aggregate"), (5, "aggregate"), (6, "individual")])
@pytest.mark.parametrize("shape", SHAPES)
def test_values_on_demand_are_the_sorted_values(shape, n_bidders, kind):
    bids = SHAPES[shape](np.random.default_rng(0))
    beliefs = beliefs_of(bids, n_bidders, kind)
    every = np.sort(beliefs.values(bids))
    on_demand = SortedValues(np.sort(bids), beliefs)

    points = np.concatenate([every[::997], every[-1:], every[::991] + 0.01, [-np.inf, np.inf]])
    for strict in (False, True):
        assert (step_cdf(on_demand, points, strict=strict) == step_cdf(every, points, strict=strict)).all()

    distinct, repeats = np.unique(every, return_counts=True)
    atoms = distinct[repeats > SIZE // 200]
    assert (len(atoms) > 0) == (shape == "rounded")
    np.testing.assert_array_equal(sample_atoms(on_demand, 200), atoms)

    exact = Discrete.of_sorted(every)
    markups = exact.points - Discrete.of_sorted(np.sort(bids)).points
    found = on_demand.distribution()
    np.testing.assert_array_equal(found.chances, exact.chances)
    assert (np.abs(found.points - exact.points) <= STRAIGHT * markups + 1e-13 * np.abs(exact.points)).all()


@pytest.mark.parametrize("kind", ["aggregate", "individual"])
def test_many_bids_at_once_get_the_values_that_each_gets_alone(kind):
    bids = np.random.default_rng(1).random(150_000)
    bids[:4] = [0.1, 0.6, 0.9, np.nan]
    beliefs = Beliefs(0.1, 0.6, 0.9, 4, kind)
    piecemeal = np.concatenate([beliefs.values(piece) for piece in np.split(bids, 30)])
    assert (np.isnan(piecemeal) == ~((bids >= 0.1) & (bids <= 0.9))).all()
    np.testing.assert_allclose(beliefs.values(bids), piecemeal, rtol=1e-14)


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_a_run_gives_the_same_numbers_by_either_way(side, monkeypatch):
    simulated = auctionest.simulate("moment-eq", {"auctions": 9_000, "side": side})
    table = simulated.table[["auction", "bid"]].copy()
    table["bid"] += 10
    table.loc[:9, "bid"] *= 0.1 if side == "sale" else 10
    settings = {"fence": True, "contest": False, "counterfactual_bidders": [5]}
    config = NO_INFERENCE | {"data": {"side": side}, "moment_eq": settings}

    by_sorting = auctionest.moment_eq(table, config)
    monkeypatch.setattr(fitting, "MANY_BIDS", 0)
    on_demand = auctionest.moment_eq(table, config)
    np.testing.assert_allclose(numbers(on_demand), numbers(by_sorting), rtol=STRAIGHT)

    # The CDF has steps, so it is held to the values themselves, at the points of its own grid.
    rows = on_demand.tables["pseudo_values"]
    values = rows.loc[rows.groupby("auction")["bid"].transform("size") == 3, "value"]
    assert rows["value"].isna().any()
    curve = on_demand.tables["value_cdf"].query("group == 'n=3'")
    shares = [(values.dropna() <= point).mean() for point in curve["value"]]
    np.testing.assert_allclose(curve["lower"], shares, atol=1e-12)
