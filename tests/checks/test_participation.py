"""Reserves, numbers of bidders, line-ups and bidders who are never seen."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.coverage.moment_eq import unknown_rivals
from benchmarks.markets import bid_table, button_bids, price_table, ranked
from tests.checks.tables import WEIBULL, rng, run, sealed, values
from tests.helpers import check_of, failed, row, status

MEDIAN = WEIBULL.median()


def second_prices(reserve, procurement=False):
    sign = -1 if procurement else 1
    drawn = values(1000)
    count = (sign * drawn >= sign * reserve).sum(axis=1)
    price = sign * np.maximum(sign * ranked(drawn, 2, procurement), sign * reserve)
    return pd.DataFrame({"price": np.where(count > 0, price, np.nan), "n_bidders": count, "reserve": reserve})


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_lots_with_one_bid_or_none_show_the_reserve(side):
    keep = {"n_bidders": 3}
    table = second_prices(MEDIAN, side == "procurement")
    message = failed(run("spa_fixedpoint", table, {"side": side, "keep": keep}, estimator="fixed-point"))["reserve"]
    assert f"{(table['n_bidders'] == 1).sum()} of 1,000 lots sold at" in message
    assert f"{(table['n_bidders'] == 0).sum()} of 1,000 lots have no bid" in message


def test_the_advice_to_keep_lax_reserves_is_given_only_if_some_are():
    def reserve_check(bids, reserves):
        table = bid_table(np.where(bids >= reserves[:, None], bids, np.nan), reserve=reserves)
        return check_of(run("moment_eq", table), "reserve")

    bids = sealed(2_000, reserve=MEDIAN)
    strict = np.full(2_000, MEDIAN)
    mixed = reserve_check(np.vstack([bids, sealed(2_000, seed=1)]), np.append(strict, np.full(2_000, 0.5)))
    assert list(mixed["remedy"]) == ["data.keep.reserve.max"]
    assert reserve_check(bids, strict)["remedy"] is None


def test_a_pile_of_prices_betrays_a_reserve_that_has_no_column():
    table = second_prices(MEDIAN).dropna().drop(columns="reserve").assign(n_bidders=3)
    assert "none beyond" in failed(run("spa_fixedpoint", table))["reserve"]


@pytest.mark.parametrize("method", ["bce", "moment_eq", "menu"])
@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_sealed_bids_crowd_against_a_reserve(method, side):
    table = bid_table(sealed(1500, 4, side == "procurement", MEDIAN), reserve=MEDIAN)
    assert "crowd against it" in failed(run(method, table, {"side": side}))["reserve"]
    lax = bid_table(sealed(400, 4, side == "procurement"), reserve=5 if side == "sale" else 40)
    assert status(run(method, lax, {"side": side}), "reserve") == "passed"


def test_the_advice_for_one_sealed_reserve_gives_the_right_values():
    table = bid_table(sealed(4000, 4, reserve=MEDIAN), reserve=MEDIAN)
    assert "`auctionest gpv`" in failed(run("moment_eq", table, estimator="gpv"))["reserve"]
    for advised in (run("gpv", table), run("moment_eq", table, estimator="gpv", rivals_known=False)):
        assert not advised.warnings and row(advised, "median")[0] == pytest.approx(WEIBULL.ppf(0.75), rel=0.01)


def test_dependent_values_cannot_be_joined_across_those_who_meet_a_reserve():
    drawn = values(1500, 4)
    table = bid_table(np.where(drawn >= 15, np.maximum(button_bids(drawn), 15), np.nan), reserve=15)
    assert status(run("ht_bounds", table), "reserve") == "passed"
    assert "the reserve is correlated with" in failed(run("ht_bounds", table, model="exchangeable"))["reserve"]


def better_lots_draw_more(effect, auctions=1500):
    drawn = values(auctions, [2, 5])
    return drawn * np.where(np.isnan(drawn[:, -1:]), 1, effect)


@pytest.mark.parametrize("effect, verdict", [(1.0, "passed"), (1.3, "failed")])
def test_values_that_differ_by_the_number_of_bidders(effect, verdict):
    drawn = better_lots_draw_more(effect)
    assert status(run("spa_fixedpoint", price_table(drawn, 2)), "bidder-count") == verdict
    assert status(run("ht_bounds", bid_table(button_bids(drawn)), draws=39), "bidder-count") == verdict
    bids = sealed(1500, [2, 5]) * np.where(np.isnan(drawn[:, -1:]), 1, effect)
    result = run("moment_eq", bid_table(bids), draws=39, estimator="gpv", counterfactual_bidders=[3], contest=False)
    assert status(result, "bidder-count") == verdict


def test_a_trivial_difference_in_a_huge_sample_passes():
    table = price_table(better_lots_draw_more(1.01, 200_000), 2)
    assert status(run("spa_fixedpoint", table), "bidder-count") == "passed"


def test_results_by_number_of_bidders_do_not_need_the_check():
    result = run("moment_eq", bid_table(sealed(600, [2, 5])), estimator="gpv", contest=False)
    assert "bidder-count" not in {check["code"] for check in result.checks}


def test_bids_that_respond_to_a_number_that_bidders_are_said_not_to_know():
    bids = sealed(1500, [2, 5])
    assert "bidder-count" in failed(run("moment_eq", bid_table(bids), estimator="gpv", rivals_known=False))
    assert "bidder-count" in failed(run("fpa_winner", bid_table(bids * 1.0, group="firm").assign(bid=_steeper)))


def _steeper(table):
    return table["bid"] * np.where(table.groupby("auction")["bid"].transform("size") > 2, 1.1, 1)


def test_strata_of_bce_that_cannot_share_a_value():
    bids = np.array([[2, 2, np.nan]] * 60 + [[8, 8, 8]] * 60) + rng().integers(0, 2, (120, 3))
    result = run("bce", bid_table(bids), draws=39, bid_step=1, value_max=10, intersect_strata=True)
    assert "do not overlap" in failed(result)["bidder-count"]


@pytest.mark.parametrize("method", ["fpa_winner", "spa_fixedpoint"])
def test_everyone_is_not_believed_to_bid_everywhere(method):
    def awards(firms, **columns):
        return pd.DataFrame(
            {"winner": rng().integers(0, firms, 600).astype(str), "price": sealed(600)[:, 0], **columns}
        )

    assert "All 15 who ever won" in failed(run(method, awards(15)))["line-up"]
    assert "'bids_received'" in failed(run(method, awards(5, bids_received=3)))["line-up"]
    few = run(method, awards(3))
    assert status(few, "line-up") == "not-testable" and "Everyone who ever won" in few.key_assumptions[0]
    assert "line-up" not in failed(run(method, awards(15), bidders=list(range(15))))
    assert "line-up" not in failed(run(method, awards(15, n_bidders=3), symmetric=True))


@pytest.mark.parametrize("method", ["ht_bounds", "spa_fixedpoint"])
def test_a_history_hides_those_who_came_late(method):
    final = bid_table(button_bids(values(200)), bidder=np.tile(list("abc"), (200, 1)))
    history = pd.concat([final.assign(bid=final["bid"] / 2), final])
    assert "200 of 200" in failed(run(method, history))["unseen-bidders"]
    assert status(run(method, final), "unseen-bidders") == "not-testable"
    counted = run(method, history.assign(n_bidders=5), **({"symmetric": True} if method != "ht_bounds" else {}))
    assert status(counted, "unseen-bidders") == "passed"


def test_a_reserve_under_another_usual_name():
    table = second_prices(MEDIAN).rename(columns={"reserve": "Reserve Price"})
    assert "lots sold at a price no better" in failed(run("spa_fixedpoint", table))["reserve"]


def test_winners_who_belong_to_different_years():
    year = np.arange(600) % 2
    table = pd.DataFrame({"winner": 3 * year + rng().integers(0, 3, 600), "price": sealed(600)[:, 0], "year": year})
    assert "'year'" in failed(run("spa_fixedpoint", table))["line-up"]


def test_gpv_tests_by_default_that_bidders_know_their_number():
    message = failed(run("gpv", unknown_rivals("", WEIBULL, [2, 3, 5]).draw(rng(), 1_000), draws=40))["bidder-count"]
    assert all(cause in message for cause in ("unknown rivals", "common values", "entry"))
    assert status(run("gpv", bid_table(sealed(1_000, [2, 3, 5])), draws=40), "bidder-count") == "passed"
