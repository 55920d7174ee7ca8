import numpy as np
import pandas as pd

from auctionest.data.layout import Layout
from auctionest.data.settings import DataSettings
from auctionest.data.sources import Inputs
from auctionest.pipeline import read_auctions
from auctionest.results.result import INTERVAL_COLUMNS

NO_INFERENCE = {"inference": {"method": "none"}}
SEALED = Layout("bid", ("auction", "bid"), ("bidder", "n_bidders"))


def bid_table(bids):
    """A long table from one row of bids per auction."""
    rows = [(auction, bid) for auction, row in enumerate(bids) for bid in row]
    return pd.DataFrame(rows, columns=["auction", "bid"])


def read(data, layout=SEALED, **settings):
    frame, path = (data, None) if isinstance(data, pd.DataFrame) else (None, str(data))
    return read_auctions(Inputs(DataSettings.model_validate(settings | {"path": path})), [layout], frame)


def row(result, name, group=None):
    """lower, upper, ci_lower and ci_upper of one estimate."""
    found = result.estimates[result.estimates["name"] == name]
    found = found if group is None else found[found["group"] == group]
    assert len(found) == 1, found
    return found[INTERVAL_COLUMNS].to_numpy()[0]


def shuffled(table, seed=0):
    return table.sample(frac=1, random_state=seed).reset_index(drop=True)


def numbers(result):
    return result.estimates[INTERVAL_COLUMNS].to_numpy()


def assert_same_numbers(first, second, rtol=0.0):
    """The same estimates and value distribution."""
    np.testing.assert_allclose(numbers(first), numbers(second), rtol=rtol, atol=rtol)
    curves = (result.tables["value_cdf"][["value", *INTERVAL_COLUMNS]] for result in (first, second))
    np.testing.assert_allclose(*curves, rtol=rtol, atol=rtol)


def assert_same_result(first, second):
    pd.testing.assert_frame_equal(first.estimates, second.estimates, check_exact=True)
    assert list(first.tables) == list(second.tables)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)
    for name in vars(first).keys() - {"estimates", "tables"}:
        assert getattr(first, name) == getattr(second, name), name


def failed(result):
    """The messages of the failed checks, by code."""
    messages = {}
    for check in result.checks:
        if check["status"] == "failed":
            messages[check["code"]] = f"{messages.get(check['code'], '')} {check['message']}".strip()
    return messages


def status(result, code):
    (found,) = {check["status"] for check in result.checks if check["code"] == code}
    return found


def rescaled(result, factor):
    """The estimates as they should be when money is counted in another unit."""
    is_money = ~result.estimates["name"].isin(["sale_probability", "margin", "winner_margin"])
    return numbers(result) * np.where(is_money, factor, 1)[:, None]
