import numpy as np
import pandas as pd
import pytest

import auctionest
from tests.helpers import NO_INFERENCE, read, row


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    auctions = pd.DataFrame({"size": rng.lognormal(5, 1, 2000), "age": rng.uniform(1, 9, 2000)})
    auctions["year"], sizes = rng.choice(["1990", "1991"], 2000), rng.integers(2, 5, 2000)
    table = auctions.loc[auctions.index.repeat(sizes)].rename_axis("auction").reset_index()
    return table.assign(n=np.repeat(sizes, sizes), base=rng.lognormal(np.repeat(sizes, sizes) / 10, 0.2))


def test_multiplicative_effects_are_removed_and_competition_is_kept(table):
    effect = 0.8 * np.log(table["size"]) - 0.1 * table["age"] + 0.3 * (table["year"] == "1991")
    settings = {"covariates": ["size", "age"], "categorical": ["year"]}
    auctions = read(table.assign(bid=table["base"] * np.exp(effect)), homogenize=settings)
    found = auctions.ledger.coefficients.set_index("term")
    truth = pd.Series({"log(size)": 0.8, "age": -0.1, "year=1991": 0.3, "n_bidders=4": 0.2})
    assert ((found["coefficient"] - truth).dropna().abs() < 3 * found["std_error"][truth.index].sort_index()).all()
    np.testing.assert_allclose(auctions["bid"], table["base"] * np.exp(effect.mean()), rtol=0.03)


def test_additive_coefficients_and_errors_equal_the_textbook_formulas(table):
    table = table.assign(bid=table["base"] + 2 * table["age"])
    found = read(table, homogenize={"covariates": ["age"], "form": "additive"}).ledger.coefficients
    x = np.column_stack([np.ones(len(table)), table["n"] == 3, table["n"] == 4, table["age"] - table["age"].mean()])
    beta = np.linalg.lstsq(x, table["bid"])[0]
    scores = pd.DataFrame(x * (table["bid"].to_numpy() - x @ beta)[:, None]).groupby(table["auction"]).sum().to_numpy()
    bread = np.linalg.inv(x.T @ x)
    np.testing.assert_allclose(
        found[["coefficient", "std_error"]].T, [beta, np.sqrt(np.diag(bread @ scores.T @ scores @ bread))]
    )


def test_a_method_sees_homogenized_bids_and_reports_the_coefficients():
    plain = auctionest.simulate("ht-bounds", {"mechanism": "button"}).table
    x = np.random.default_rng(0).normal(size=2001)[plain["auction"]]
    table = plain.assign(x=x, twice=2 * x, bid=plain["bid"] * np.exp(x - x.mean()))
    result = auctionest.ht_bounds(table, {"data": {"homogenize": {"covariates": ["x"]}}} | NO_INFERENCE)
    assert row(result, "median")[:2] == pytest.approx(
        row(auctionest.ht_bounds(plain, NO_INFERENCE), "median")[:2], rel=0.02
    )
    assert result.tables["homogenization"].set_index("term")["coefficient"]["x"] == pytest.approx(1, abs=0.03)
    assert "collinear" in read(table, homogenize={"covariates": ["x", "twice"]}).ledger.warnings[0]
    with pytest.raises(auctionest.ConfigError, match="log_covariates: 'x'"):
        read(table, homogenize={"covariates": ["x"], "log_covariates": ["x"]})


def test_a_random_effect_is_generalized_least_squares(table):
    effects = np.random.default_rng(1).normal(0, 0.5, 2000)[table["auction"]]
    table = table.assign(bid=10 + table["base"] + table["age"] + effects)
    settings = {"covariates": ["age"], "form": "additive", "random_effect": True}
    auctions = read(table, homogenize=settings)
    between, within = (auctions.ledger.variances[name] ** 2 for name in ("auction_effect_sd", "within_auction_sd"))
    assert between == pytest.approx(0.25, rel=0.1)
    x = np.column_stack([np.ones(len(table)), table["n"] == 3, table["n"] == 4, table["age"] - table["age"].mean()])
    weighted = np.vstack(
        [
            np.linalg.solve(between + within * np.eye(len(rows)), x[rows])
            for rows in table.groupby("auction").indices.values()
        ]
    )
    expected = np.linalg.solve(weighted.T @ x, weighted.T @ table["bid"])
    np.testing.assert_allclose(auctions.ledger.coefficients["coefficient"], expected)
    assert (
        abs(np.corrcoef(auctions["bid"], effects)[0, 1])
        < 0.25
        < 0.8
        < np.corrcoef(table["bid"] - table["age"], effects)[0, 1]
    )


def test_a_covariate_may_be_listed_only_once(table):
    with pytest.raises(auctionest.ConfigError, match="covariates has 'age' twice"):
        auctionest.gpv(table.assign(bid=table["base"]), {"data": {"homogenize": {"covariates": ["age", "age"]}}})
