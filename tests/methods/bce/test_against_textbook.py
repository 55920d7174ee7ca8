"""The fast route against Theorem 6 as printed: ordered profiles, every bidder, every deviation."""

from itertools import product

import numpy as np
import pytest

from auctionest.methods.bce.game import Profiles
from auctionest.methods.bce.programs import distribution_fit
from auctionest.methods.bce.programs.bounding import MEAN, SECOND_MOMENT, Moment
from auctionest.methods.bce.programs.distribution_fit import FitProgram
from auctionest.methods.bce.programs.moments import MomentProgram
from auctionest.methods.bce.programs.obedience import build_obedience
from reference.bce import TextbookLp, sorted_profiles, symmetrized

TOP = 7
CASES = list(product([2, 3, 4], ["regret", "per-constraint"], [False, True]))


@pytest.fixture(params=enumerate(CASES), ids=str)
def problem(request):
    seed, (n_bidders, slack, procurement) = request.param
    rng = np.random.default_rng(seed)
    bids = rng.integers(0, 6, size=(12 - 2 * n_bidders, n_bidders)) + 2 * procurement
    profiles = Profiles.tally(bids, TOP, procurement)
    textbook = TextbookLp(symmetrized(bids), TOP, slack, procurement)
    return rng, build_obedience(profiles, slack), profiles.counts, textbook


@pytest.fixture(params=[0, np.inf], ids=["atoms generated", "all atoms held"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(distribution_fit, "FEW_ATOMS", request.param)


def test_moments_and_cdf(problem):
    _, obedience, counts, textbook = problem
    program, values = MomentProgram(obedience, counts), textbook.values / TOP
    least = textbook.least_tolerance()
    assert program.least_tolerance() * TOP == pytest.approx(least, abs=1e-7)
    for tolerance in (least + 1e-7, 1.5 * least + 0.01):
        for quantity, function in ((MEAN, values), (SECOND_MOMENT, values**2)):
            expected = textbook.bounds(function, tolerance)
            assert program.bounds(quantity, tolerance / TOP) == pytest.approx(expected, abs=1e-6)
    expected = [textbook.bounds(1.0 * (values <= point), tolerance) for point in values]
    np.testing.assert_allclose(program.cdf_bounds(tolerance / TOP), expected, atol=1e-6)


def test_sd_is_sharp(problem):
    _, obedience, counts, textbook = problem
    tolerance = textbook.least_tolerance() + 0.02
    lowest, highest = textbook.bounds(textbook.values, tolerance)
    means = np.linspace(lowest + 1e-7, highest - 1e-7, 25)
    variances = np.array([textbook.bounds(textbook.values**2, tolerance, mean) for mean in means])
    variances -= means[:, None] ** 2
    lower, upper = (np.array(MomentProgram(obedience, counts).sd_bounds(tolerance / TOP)) * TOP) ** 2
    # No traced variance lies outside, and the trace comes as near as its spacing lets it.
    spacing = means[1] - means[0]
    assert variances.min() - TOP * spacing / 2 <= lower <= variances.min() + 1e-6
    assert variances.max() - 1e-6 <= upper <= variances.max() + spacing**2 + 1e-5


def test_least_tolerance_of_a_distribution_on_a_warm_model(problem, either_way):
    rng, obedience, counts, textbook = problem
    program = FitProgram(obedience, counts)
    for distribution in [*rng.dirichlet(np.full(TOP + 1, 0.5), size=6), np.eye(TOP + 1)[3]]:
        expected = textbook.least_tolerance(distribution)
        assert program.tolerance_at(distribution) * TOP == pytest.approx(expected, abs=1e-6)


def test_pruned_supremum_after_reweighting_equals_cold_solves(problem, either_way):
    rng, obedience, counts, _ = problem
    distributions = rng.dirichlet(np.full(TOP + 1, 8), size=25)
    warm = FitProgram(obedience, counts)
    for _ in range(3):
        drawn = rng.multinomial(8, counts / counts.sum())
        warm.reweight(drawn)
        cold = [FitProgram(obedience, drawn).tolerance_at(distribution) for distribution in distributions]
        assert warm.greatest_tolerance(distributions) == pytest.approx(max(cold), abs=1e-8)


def test_tolerance_to_reach_inverts_the_bounds_after_reweighting(problem):
    rng, obedience, counts, _ = problem
    warm, drawn = MomentProgram(obedience, counts), rng.standard_gamma(counts)
    probes = [MEAN, -MEAN, SECOND_MOMENT, Moment(step=1, point=3), Moment(step=-1, point=3)]
    for probe in probes:
        warm.minimum(probe, 1.0)
    warm.reweight(drawn)
    cold = MomentProgram(obedience, drawn)
    for probe in probes:
        level = cold.minimum(probe, cold.least_tolerance() + 0.004)
        assert cold.minimum(probe, warm.tolerance_to_reach(probe, level)) == pytest.approx(level, abs=1e-7)
        assert warm.tolerance_to_reach(probe, level) <= cold.least_tolerance() + 0.004 + 1e-8


@pytest.mark.parametrize("slack", ["regret", "per-constraint"])
def test_the_benchmark_baseline_is_the_same_problem(slack):
    bids = np.random.default_rng(1).integers(0, 6, size=(10, 2))
    full, reduced = (
        TextbookLp(symmetrized(bids), TOP, slack),
        TextbookLp(sorted_profiles(bids), TOP, slack, same_rows=True),
    )
    assert reduced.least_tolerance() == pytest.approx(full.least_tolerance(), abs=1e-7)
