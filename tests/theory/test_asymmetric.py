"""`first_price_equilibrium` against known answers, and against an audit that sees only its bid functions."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from auctionest import first_price_equilibrium
from auctionest.errors import ConfigError, DataError, SolverError
from auctionest.theory.asymmetric import solver
from auctionest.theory.asymmetric.game import Game
from auctionest.theory.asymmetric.outcomes import PAID, first_price, second_price
from auctionest.theory.asymmetric.stated import tabulated_values
from benchmarks.random_markets import SHAPES, Estimated, market
from reference.first_price import audit, revenue_by_collocation

UNIT, DOUBLE = stats.uniform(), stats.uniform(0, 2)
PAIR = {"weak": UNIT, "strong": DOUBLE}
ONE_EACH = {"weak": 1, "strong": 1}
RANKS = np.linspace(0.01, 0.99, 50)


def close(found, expected, atol=1e-4):
    assert_allclose(found, expected, rtol=0, atol=atol, equal_nan=False)


def power(k):
    """The CDF v^k, which a ring of k uniform bidders has."""
    return stats.beta(k, 1)


def solved(distributions, counts, **rules):
    return first_price_equilibrium(
        dict(zip("abcd", distributions, strict=False)), dict(zip("abcd", counts, strict=False)), **rules
    )


def game_of(distributions, counts):
    values = np.array([tabulated_values("a", own, 1) for own in distributions])
    return Game(values, np.array([counts], dtype=float), np.ones(1))


def second_price_revenue(distributions, counts, reserve=0.0):
    game = game_of(distributions, counts)
    points = np.linspace(reserve, game.values.max() + 1e-9, 4001)
    return second_price(points, game.log_cdfs(points), game.configurations)[PAID, 0, :, 0].sum()


@pytest.mark.parametrize(
    ("distributions", "counts", "tops", "first", "second"),
    [
        ([UNIT, DOUBLE], [1, 1], [2 / 3] * 2, 0.459005, 5 / 12),  # E min is the integral of (1 - v)(1 - v / 2)
        ([power(4), UNIT], [1, 1], [0.637376] * 2, 0.505430, 0.466667),
        ([power(3), UNIT], [1, 2], [0.741699] * 2, 0.608775, 0.6),
        ([UNIT, power(2), power(3)], [1, 1, 1], [0.786954] * 3, 0.671228, 0.669048),
        ([UNIT, DOUBLE], [1, 2], [0.763932, 1.090170], 0.797884, 19 / 24),
    ],
)
def test_known_answers(distributions, counts, tops, first, second):
    found = solved(distributions, counts)
    close([found.bid(name, own.support()[1]) for name, own in zip("abc", distributions, strict=False)], tops)
    close(found.revenue, first)
    close(found.sale_probability, 1)
    close(second_price_revenue(distributions, counts), second)
    assert 0 <= found.regret < 1e-5 * first


def test_two_uniform_bidders_bid_as_in_closed_form():
    found = first_price_equilibrium(PAIR, ONE_EACH)
    for name, top, curvature in (("weak", 1, -0.75), ("strong", 2, 0.75)):
        values = np.linspace(0, top, 401)
        close(found.bid(name, values), values / (1 + np.sqrt(1 + curvature * values**2)))


def test_bids_start_at_the_best_reply_of_the_strong_types_lowest_value():
    found = solved([stats.uniform(0, 5), stats.uniform(6, 1)], [1, 1])
    close([found.bid("b", 6), found.bid("a", 3)], 3)
    close([found.bid("a", 5), found.bid("b", 7)], 13 / 3)
    close(found.bid("a", [1, 2.9]), [1, 2.9])


def test_a_bid_that_counts_double():
    found = solved([UNIT, UNIT], [1, 1], preference={"a": 1})
    close([found.revenue, found.win_share["a"]], [0.299236, 2 / 3])


def test_a_bidder_who_is_far_stronger_bids_the_others_highest_value():
    found = solved([UNIT, stats.uniform(3, 1)], [1, 1])
    close(found.bid("b", 3 + RANKS), 1)
    close([found.revenue, found.win_share["b"]], 1)


def test_a_lone_bidder_pays_the_reserve():
    found = solved([UNIT, stats.uniform(0, 0.2)], [1, 2], reserve=0.3)
    close(found.bid("a", [0.3, 0.5, 1]), 0.3)
    close([found.revenue, found.sale_probability, found.win_share["b"]], [0.21, 0.7, 0])
    assert np.isnan(found.bid("b", 0.1))


def test_a_strong_bidder_who_may_be_alone_still_bids_above_the_reserve():
    """The value 6 maximizes (6 - b)(0.1 + 0.9 b / 5), against a rival who bids their value."""
    found = solved([stats.uniform(0, 5), stats.uniform(6, 1)], [1, 1], presence={"a": 0.9}, reserve=0.5)
    close(found.bid("b", 6), 3 - 5 / 18)


def symmetric_bid(value, winning, lowest, theta=1.0):
    """v less the integral of K / K(v) from the lowest bid. A tender's integral runs the other way."""
    return value - integrate.quad(lambda x: (winning(x) / winning(value)) ** (1 / theta), lowest, value)[0]


@pytest.mark.parametrize("counts", [[2], [1, 2], [20, 30], [200]])
@pytest.mark.parametrize(
    "rules",
    [{}, {"reserve": 0.4}, {"risk_aversion": 0.6}, {"side": "procurement", "reserve": 0.7, "risk_aversion": 0.3}],
)
def test_bidders_who_are_alike(counts, rules):
    is_sale = "side" not in rules
    found = solved([UNIT] * len(counts), counts, **rules)
    values = np.linspace(0.41, 0.99, 30) if is_sale else np.linspace(0.01, 0.69, 30)
    ranks, least = (values, rules.get("reserve", 0)) if is_sale else (1 - values, 0.3)
    n = 1 + (sum(counts) - 1) / (1 - rules.get("risk_aversion", 0))
    margins = ranks / n * (1 - (least / ranks) ** n)
    close(found.bid("a", values), values - margins if is_sale else values + margins)
    close(found.sale_probability, 1 - least ** sum(counts))
    close(found.win_share["a"], counts[0] / sum(counts))


@pytest.mark.parametrize(("counts", "risk_aversion"), [([1, 2], 0.9), ([5, 5], 0.9), ([200, 100], 0.3)])
@pytest.mark.parametrize("distributions", [[UNIT, stats.uniform(0, 1.5)], [stats.lognorm(0.3), stats.lognorm(0.5)]])
def test_unlike_bidders_with_thin_margins(distributions, counts, risk_aversion):
    found = solved(distributions, counts, risk_aversion=risk_aversion)
    values, bidders = (dict(zip("ab", own, strict=True)) for own in (distributions, counts))
    audited = audit(found.bid, values, bidders, risk_aversion=risk_aversion)
    assert audited.regret < 1e-5 * audited.revenue
    close(found.revenue / audited.revenue, 1)


@pytest.mark.parametrize("distribution", [stats.lognorm(0.5), stats.expon(), stats.beta(2, 3)])
@pytest.mark.parametrize("rank", [0, 0.6])
def test_revenue_equivalence(distribution, rank):
    reserve, top = distribution.ppf([rank, 1])
    two_above = integrate.quad(lambda x: stats.binom.sf(1, 3, distribution.sf(x)), reserve, top)[0]
    expected = reserve * (1 - rank**3) + two_above
    close(solved([distribution] * 2, [1, 2], reserve=reserve).revenue, expected)
    close(second_price_revenue([distribution] * 2, [1, 2], reserve), expected)


def test_bidders_who_may_not_come():
    found = solved([UNIT], [4], presence={"a": 0.6}, reserve=0.2)
    values = 0.2 + 0.8 * RANKS
    close(found.bid("a", values), [symmetric_bid(own, lambda x: (0.4 + 0.6 * x) ** 3, 0.2) for own in values])
    close(found.sale_probability, 1 - 0.52**4)
    close(found.revenue, integrate.quad(lambda v: 2.4 * (2 * v - 1) * (0.4 + 0.6 * v) ** 3, 0.2, 1)[0])


def test_a_list_of_configurations_is_weighted_by_their_bidders():
    found = first_price_equilibrium({"a": UNIT}, [({"a": 2}, 0.7), ({"a": 5}, 0.3)])
    close(found.bid("a", RANKS), [symmetric_bid(own, lambda x: 1.4 * x + 1.5 * x**4, 0) for own in RANKS])
    close(found.revenue, 0.7 / 3 + 0.3 * 4 / 6)


def test_presence_is_a_list_of_configurations():
    by_presence = first_price_equilibrium(PAIR, {"weak": 2, "strong": 1}, presence={"strong": 0.25})
    by_list = first_price_equilibrium(PAIR, [({"weak": 2}, 0.75), ({"weak": 2, "strong": 1}, 0.25)])
    close(by_presence.bid("strong", 2 * RANKS), by_list.bid("strong", 2 * RANKS), 1e-8)


@pytest.mark.parametrize(("counts", "theta"), [([1, 1, 1], 1), ([2, 1, 3], 1), ([1, 2, 1], 0.5)])
def test_chosen_bids_are_recovered_from_the_values_that_they_imply(counts, theta):
    """With G = b^k exp(c (b - 1)) on [0, 1], a value is b + theta / (the sum of the rivals' k / b + c)."""
    k, c = np.array([[1.0], [1.5], [2.0]]), np.array([[0.8], [-0.5], [0.3]])
    bids = stats.norm.cdf(np.linspace(-6, 6.5, 8001))
    rates = k / bids + c
    values = bids + theta / (counts @ rates - rates)
    scores = stats.norm.ppf(bids**k * np.exp(c * (bids - 1)))
    found = solved(list(map(Estimated, scores, values)), counts, risk_aversion=1 - theta)
    for name, own in zip("abc", values, strict=True):
        close(found.bid(name, np.interp(RANKS, bids, own)), RANKS)


def test_a_plain_collocation_solver_agrees():
    distributions = [stats.truncexpon(1), power(1.5), UNIT]
    close(solved(distributions, [2, 1, 1]).revenue, revenue_by_collocation(distributions, [2, 1, 1], 1e-5), 1e-5)


@pytest.mark.parametrize(
    ("seed", "kind"),
    [
        *zip(range(48), 8 * (*SHAPES, "uncertain", "uncertain"), strict=True),
        *((seed, "uncertain") for seed in (70, 89, 107, 113, 118, 270, 350)),
    ],
)
def test_no_bidder_gains_by_leaving_the_bid_functions(seed, kind):
    """The last seeds have a type whose bids stop early or have a gap, a high reserve, or a bidder who may be alone."""
    arguments = market(seed, kind)
    found = first_price_equilibrium(**arguments)
    sign = 1 if arguments["side"] == "sale" else -1
    for name, own in arguments["values"].items():
        values = own.ppf(np.linspace(1e-4, 1 - 1e-4, 500))[::sign]
        bids = found.bid(name, values)
        factor = (1 + arguments.get("preference", {}).get(name, 0)) ** sign
        meets = sign * factor * values >= sign * arguments.get("reserve", -sign * np.inf)
        assert (np.isfinite(bids) == meets).all()
        assert (sign * np.diff(bids[meets]) >= -1e-12).all()
        assert (sign * (values - bids)[meets] >= -1e-12).all()

    audited = audit(found.bid, **arguments)
    assert audited.regret < 2e-5 * audited.size
    close(found.revenue / audited.revenue, 1)
    close(found.sale_probability, audited.sale_probability)
    close(list(found.win_share.values()), [audited.win_share[name] for name in found.win_share], 5e-4)


def test_bids_that_never_win_still_hold_up_an_uncertain_rival():
    """A quarter of the type c can hardly win. Were their bids far off, the type a would gain by pricing just below."""
    arguments = market(950)
    audited = audit(first_price_equilibrium(**arguments).bid, **arguments)
    assert audited.regret < 2e-5 * audited.size


def test_the_audit_flags_wrong_bids():
    """Against a rival who bids v, bidding v forgoes v^2 / 4."""
    close(audit(lambda _, values: values, {"a": UNIT}, {"a": 2}).regret, 2 / 12)


def test_lots_on_which_nobody_can_meet_the_reserve_change_no_bid():
    values = {"a": stats.uniform(4.1, 1.1), "b": stats.uniform(5.8, 1.1), "c": UNIT}
    bidders = [({"a": 2, "b": 2}, 0.4), ({"a": 4, "b": 1}, 0.4)]
    found = first_price_equilibrium(values, [*bidders, ({"c": 1}, 0.2)], reserve=4.5)
    without = first_price_equilibrium(values, bidders, reserve=4.5)
    close(found.bid("b", 5.8 + RANKS), without.bid("b", 5.8 + RANKS))
    close([found.revenue, found.sale_probability, found.win_share["c"]], [0.8 * without.revenue, 0.8, 0])


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e9, 0), (1, 1000), (1, -5)])
def test_units_and_shifts(scale, shift):
    plain = solved([UNIT, DOUBLE], [2, 1], reserve=0.3)
    moved = solved([stats.uniform(shift, scale), stats.uniform(shift, 2 * scale)], [2, 1], reserve=shift + 0.3 * scale)
    values = 0.3 + 1.7 * RANKS
    close((moved.bid("b", shift + scale * values) - shift) / scale, plain.bid("b", values), 1e-6)
    close((moved.revenue - shift * moved.sale_probability) / scale, plain.revenue, 1e-6)


def test_the_order_of_types():
    arguments = market(0) | {"preference": {"a": 0.1}}
    found = first_price_equilibrium(**arguments)
    turned = first_price_equilibrium(**arguments | {"values": dict(reversed(arguments["values"].items()))})
    close([turned.revenue, turned.win_share["a"]], [found.revenue, found.win_share["a"]], 1e-7)


def test_a_tender_mirrors_a_sale():
    sale = solved([UNIT, DOUBLE], [2, 1], reserve=0.3, risk_aversion=0.2)
    costs = [stats.uniform(2, 1), stats.uniform(1, 2)]
    tender = solved(costs, [2, 1], reserve=2.7, risk_aversion=0.2, side="procurement")
    values = 0.3 + 1.7 * RANKS
    close(3 - tender.bid("b", 3 - values), sale.bid("b", values), 1e-6)
    close(3 * tender.sale_probability - tender.revenue, sale.revenue, 1e-6)


def test_a_sample_is_read_as_continuous():
    found = solved([[1, 0, 0.5], np.linspace(0, 2, 11)], [1, 1])
    close(found.revenue, 0.459005)


def test_bids_keep_the_shape_of_the_values():
    found = first_price_equilibrium(PAIR, ONE_EACH, reserve=0.5)
    assert isinstance(found.bid("weak", 0.7), float)
    assert np.isnan(found.bid("weak", [[0.4, 0.5], [np.nan, 1]])).tolist() == [[True, False], [True, False]]


def test_a_reserve_above_all_values():
    found = first_price_equilibrium(PAIR, ONE_EACH, reserve=2)
    assert (found.revenue, found.sale_probability, found.regret) == (0, 0, 0)
    assert np.isnan([found.bid("strong", 1.9), found.win_share["weak"]]).all()


def test_a_warm_coarse_solution_follows_a_small_change():
    before, after = (game_of([stats.lognorm(0.3), stats.lognorm(0.4, scale=own)], [2, 2]) for own in (1.2, 1.23))

    def change(accuracy):
        start, _ = solver.equilibrium(before, accuracy)
        moved, _ = solver.equilibrium(after, accuracy, start)
        return first_price(after, moved)[PAID].sum() - first_price(before, start)[PAID].sum()

    close(change(solver.COARSE) / change(solver.FINE), 1, 0.005)


def test_the_regret_of_wrong_strategies():
    """If both bid 0.8 v, the best reply v / 2 gains v^2 (1 / 3.2 - 0.2). Bids of 0.49 v fail the check too."""
    game = game_of([UNIT], [2])
    bids, right = solver.equilibrium(game)
    assert right < 1e-6
    close(solver.regret(game, replace(bids, amounts=1.6 * bids.amounts)), 2 * 0.1125 / 3)
    assert solver.regret(game, replace(bids, amounts=0.98 * bids.amounts)) > 1e-5 * bids.payment

    unlike = game_of([UNIT, DOUBLE], [1, 1])
    bids, _ = solver.equilibrium(unlike)
    assert solver.regret(unlike, replace(bids, cdfs=bids.cdfs[::-1])) > 1e-3


@pytest.mark.parametrize(
    ("name", "stand_in", "words"),
    [
        ("solve_on", lambda *_: None, "the steps did not settle"),
        ("regret", lambda _, bids: 0.01 * bids.payment, "could still gain 1.0e-02 of revenue"),
        ("regret", lambda *_: np.nan, "No first-price equilibrium"),
    ],
)
def test_a_failed_solve_is_an_error(monkeypatch, name, stand_in, words):
    monkeypatch.setattr(solver, name, stand_in)
    monkeypatch.setattr(solver, "MOST_REFINEMENTS", 1)
    monkeypatch.setattr(solver, "ATTEMPTS", solver.ATTEMPTS[:2])
    with pytest.raises(SolverError, match=words):
        first_price_equilibrium(PAIR, ONE_EACH)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (stats.poisson(3), "are discrete"),
        ("uniform", "are no distribution"),
        (stats.lognorm, "are no distribution"),
        ([], "are no distribution"),
        ([[1, 2], [3, 4]], "are no distribution"),
        ([1, 2, np.nan], "hold a missing or infinite number"),
        ([1, 2, np.inf], "hold a missing or infinite number"),
        (stats.norm(0, -1), "hold a missing or infinite number"),
        ([2, 2], "are all the same"),
    ],
)
def test_bad_values(values, words):
    with pytest.raises(DataError, match=f"The values of 'weak' {words}"):
        first_price_equilibrium(PAIR | {"weak": values}, ONE_EACH)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"values": {}}, "values must map from 1 to 20 types"),
        ({"values": [UNIT]}, "values must map"),
        ({"values": dict.fromkeys(range(21), UNIT)}, "values must map"),
        ({"values": {1: UNIT, "1": DOUBLE}, "bidders": {"1": 2}}, "two types have the same name"),
        ({"bidders": {"weka": 2}}, "bidders: there is no type of bidder 'weka'.*weak"),
        ({"bidders": {"weak": 0}}, "there is no bidder"),
        ({"bidders": []}, "there is no bidder"),
        ({"bidders": {"weak": 1}}, "may be alone"),
        ({"bidders": {"weak": -1}}, "bidders"),
        ({"bidders": {"weak": 201}}, "bidders"),
        ({"bidders": [(ONE_EACH, -1)]}, "bidders"),
        ({"presence": {"weak": 0.5}}, "may be alone"),
        ({"presence": {"weak": 1.5}}, "presence"),
        ({"presence": {"other": 0.5}}, "presence: there is no type"),
        ({"bidders": {"weak": 99, "strong": 99}, "presence": {"weak": 0.5, "strong": 0.5}}, "over 5,000 config"),
        ({"preference": {"other": 0.1}}, "preference: there is no type"),
        ({"preference": {"weak": -1}}, "preference"),
        ({"risk_aversion": 1}, "risk_aversion"),
        ({"reserve": np.nan}, "reserve"),
        ({"side": "buy"}, "side"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(ConfigError, match=words):
        first_price_equilibrium(**{"values": PAIR, "bidders": ONE_EACH} | changes)


def test_a_type_without_bidders_has_no_bids():
    found = first_price_equilibrium(PAIR, {"weak": 2})
    assert list(found.win_share) == ["weak"]
    with pytest.raises(ConfigError, match="No bidder is of the type 'strong'"):
        found.bid("strong", 1)
