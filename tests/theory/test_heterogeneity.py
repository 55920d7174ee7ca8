from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from auctionest.theory.heterogeneity import PROBABILITIES, Amounts, LotFit, LotLikelihood, spline_for
from auctionest.theory.private_components import FreeParts
from auctionest.theory.value_spline import SCORES, ValueSpline

LOTS = 1500


def table(bids, kinds=0, strata=0):
    """From bids by lot and seat, with the kind of each seat and the stratum of each lot."""
    lots, seats = bids.shape
    kind = np.broadcast_to(kinds, bids.shape).ravel()
    return Amounts(bids.ravel(), seats * np.arange(lots + 1), kind, np.broadcast_to(strata, lots))


def normal_bids(seats=3):
    """Qualities have the mean 10 and the standard deviation 2. Own parts are standard normal."""
    rng = np.random.default_rng(0)
    return rng.normal(10, 2, (LOTS, 1)) + rng.normal(0, 1, (LOTS, seats))


def fitted(data):
    parts = FreeParts(spline_for(len(data.amounts), data.own_sd()), data.kind.max() + 1)
    return LotFit.of(data, parts, "")


def parts_of(fit, parameters):
    """The own parts by kind, and the qualities by stratum, at SCORES."""
    likelihood = fit.likelihood
    return likelihood.parts.amounts(parameters[: likelihood.private_size]), likelihood.lot_components(parameters)


def slopes_of(function, point, step=1e-4):
    return np.array([function(point + shift) - function(point - shift) for shift in step * np.eye(len(point))]) / (
        2 * step
    )


@pytest.fixture(scope="module")
def normal_model():
    """A likelihood, parameters that make both parts normal, the lots of two and of four bids, and the quality's law."""
    bids = normal_bids(4)
    pairs, fours = bids[:750, :2], bids[750:]
    starts = np.append(0, np.cumsum(np.repeat([2, 4], 750)))
    data = Amounts(np.append(pairs, fours), starts, np.zeros(starts[-1], dtype=int), np.zeros(LOTS, dtype=int))
    likelihood = LotLikelihood(data, FreeParts(ValueSpline(np.linspace(-3, 3, 6), 1.0), 1))
    parameters = np.zeros(likelihood.penalty.shape[1])
    median, above = np.interp([0, 1], SCORES, likelihood.lot_components(parameters)[0])
    return likelihood, parameters, (pairs, fours), stats.norm(median, above - median)


@pytest.fixture(scope="module")
def normal_fit():
    return fitted(table(normal_bids()))


def test_more_amounts_get_more_knots_which_reach_further():
    few, some, many = (spline_for(count, 1.0).knots for count in (10, 10_000, 10**9))
    assert len(few) < len(some) < len(many) <= 16 and few[-1] < some[-1] < many[-1] < SCORES[-1]
    assert 10_000 * stats.norm.sf(some[-1]) == pytest.approx(20)


@pytest.mark.parametrize("seats", [2, 5])
def test_the_spread_of_own_parts_is_found_whatever_the_qualities_and_despite_a_typo(seats):
    bids = normal_bids(seats)
    bids[0, 0] *= 1000
    # The median of N absolute normal gaps has the relative standard error 1.17 / sqrt(N). Each lot gives at least one.
    assert table(bids).own_sd() == pytest.approx(1, abs=4 * 1.17 / np.sqrt(LOTS))


def test_with_normal_parts_the_likelihood_is_the_multivariate_normals(normal_model):
    likelihood, parameters, groups, quality = normal_model
    expected = len(likelihood.data.amounts) * np.log(likelihood.step)  # a cell's chance is its density times its width
    for bids in groups:
        covariance = quality.var() + np.eye(bids.shape[1])
        expected += stats.multivariate_normal(cov=covariance).logpdf(bids - quality.mean()).sum()
    assert likelihood.objective(parameters) / LOTS == pytest.approx(expected / LOTS, abs=0.01)


def test_with_normal_parts_the_expected_own_part_is_the_bid_less_a_shrunken_mean(normal_model):
    likelihood, parameters, groups, quality = normal_model
    expected = []
    for bids in groups:
        gaps = bids - quality.mean()
        shrinkage = quality.var() / (quality.var() + 1 / bids.shape[1])
        expected.extend((gaps - shrinkage * gaps.mean(axis=1, keepdims=True)).ravel())
    # Further out, the chance that is set aside for typos outweighs the normal's tail.
    usual = np.abs(likelihood.data.amounts - expected - quality.mean()) < 3 * quality.std()
    found = likelihood.expected(parameters, SCORES[None])
    assert usual.mean() > 0.99
    assert found[usual] == pytest.approx(np.array(expected)[usual], abs=likelihood.step)


def test_the_gradient_and_the_scores_are_the_objectives_slopes():
    data = table(normal_bids()[:200], kinds=[0, 0, 1], strata=np.arange(200) % 2)
    likelihood = LotLikelihood(data, FreeParts(spline_for(200, 1.0), 2))
    point = np.random.default_rng(0).normal(0, 0.1, likelihood.penalty.shape[1])
    of_prior = slopes_of(lambda at: -np.square(likelihood.penalty @ at).sum() / 2, point)
    expected = pytest.approx(slopes_of(likelihood.objective, point), rel=1e-3, abs=0.01)
    assert likelihood.gradient(point) == expected
    assert likelihood.scores(point).sum(axis=0) + of_prior == expected


def test_the_error_of_the_mean_bid_and_each_lots_influence_are_those_of_a_sample_mean(normal_fit):
    """The sample mean is efficient for normal amounts, so the fit should come down to it."""
    slopes = slopes_of(lambda at: sum(parts_of(normal_fit, at))[0] @ PROBABILITIES, normal_fit.parameters)
    assert np.linalg.norm(slopes @ normal_fit.error_root()) == pytest.approx(np.sqrt((4 + 1 / 3) / LOTS), rel=0.15)
    lot_means = normal_bids().mean(axis=1)
    of_sample_mean = (lot_means - lot_means.mean()) / LOTS
    assert np.linalg.norm(normal_fit.influences() @ slopes - of_sample_mean) < 0.2 * np.linalg.norm(of_sample_mean)


def test_skewed_own_parts_of_two_kinds_are_told_from_the_qualities_of_two_strata():
    rng = np.random.default_rng(0)
    weak, strong, quality = stats.gumbel_r(), stats.norm(2, 0.7), stats.logistic(10)
    strata = np.arange(LOTS) % 2
    own = np.hstack([law.rvs((LOTS, 2), random_state=rng) for law in (weak, strong)])
    fit = fitted(table(own + (quality.rvs(LOTS, random_state=rng) + 3 * strata)[:, None], [0, 0, 1, 1], strata))

    def quantiles(parameters):
        return np.vstack(parts_of(fit, parameters))[:, [140, 220]].ravel()  # at the scores -1 and 1

    ranks, median = stats.norm.cdf([-1, 1]), weak.median()  # the fit moves the first kind's median into the quality
    truth = [weak.ppf(ranks) - median, strong.ppf(ranks) - median, *(quality.ppf(ranks) + median + [[0], [3]])]
    errors = np.linalg.norm(slopes_of(quantiles, fit.parameters).T @ fit.error_root(), axis=1)
    assert np.all(errors < 0.15)
    assert np.all(np.abs(quantiles(fit.parameters) - np.ravel(truth)) < 4 * errors)


def test_the_fit_does_not_depend_on_the_unit_or_the_origin_of_money(normal_fit):
    data = normal_fit.likelihood.data
    moved = fitted(replace(data, amounts=1000 * data.amounts - 50_000))
    own, qualities = parts_of(moved, moved.parameters)
    expected = np.vstack(parts_of(normal_fit, normal_fit.parameters))
    assert np.vstack([own, qualities + 50_000]) / 1000 == pytest.approx(expected, abs=1e-3)
