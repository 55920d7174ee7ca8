from collections.abc import Mapping
from dataclasses import asdict, is_dataclass

import numpy as np
import pandas as pd
from scipy.stats import binom, qmc

from auctionest.io.layout import Layout
from auctionest.io.settings import DataSettings
from auctionest.io.sources import Inputs
from auctionest.pipeline import read_auctions
from auctionest.results.findings import INTERVAL_COLUMNS

NO_INFERENCE = {"inference": {"method": "none"}}
SEALED = Layout("bid", ("auction", "bid"), ("bidder", "n_bidders"))
ROUNDING = 1e-9
"""How far two ways to one number may differ. The order of a sum, and so its last bits, varies with the processor."""


class EvenDraws:
    """Stands in for a random generator, and gives a sample with next to no sampling error.

    Each call returns further coordinates of the same points, which fill the unit cube evenly (a Sobol sequence).
    An estimate from them errs by little more than its bias, so its limits must hold the truth every time, where
    those from a random sample may miss once in twenty. Every call must ask for the same number of rows.
    """

    def __init__(self, seed=0):
        self.seed, self.used = seed, 0

    def random(self, size):
        rows, columns = np.atleast_1d(size)[0], int(np.prod(np.atleast_1d(size)[1:]))
        self.used += columns
        sequence = qmc.Sobol(self.used, rng=np.random.default_rng(self.seed))
        points = sequence.random_base2(int(np.ceil(np.log2(rows))))[:rows, -columns:]
        return np.random.default_rng(self.seed).permutation(points).reshape(size) + 0.5 ** (sequence.bits + 1)

    def choice(self, options, size):
        options = np.asarray(options)
        return options.repeat(size) if len(options) == 1 else options[(len(options) * self.random(size)).astype(int)]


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


def holds(result, name, truth, group=None, *, open_below=False, open_above=False):
    """Whether the confidence interval holds the truth. A limit must be blank if its side is said to be open, and a
    number otherwise."""
    lower, upper = row(result, name, group)[2:]
    assert not (open_below and open_above), "an interval that is open on both sides holds anything"
    assert [np.isnan(lower), np.isnan(upper)] == [open_below, open_above], f"{name} has the limits {lower}, {upper}"
    return (open_below or lower <= truth) and (open_above or truth <= upper)


def assert_often_enough(held, probability):
    """`held` has one truth value for each independent sample. If each is true with the `probability` claimed, so few
    are true less than once in a thousand."""
    least = binom.ppf(0.001, len(held), probability)
    assert np.sum(held) >= least > 0, f"{np.sum(held)} of {len(held)}, where at least {least:g} are needed"


def shuffled(table, seed=0):
    return table.sample(frac=1, random_state=seed).reset_index(drop=True)


def numbers(result):
    return result.estimates[INTERVAL_COLUMNS].to_numpy()


def assert_close(found, expected, rtol=1e-7, atol=1e-12):
    """Blank in the same places, though not in all, and close in the others."""
    assert np.isfinite(np.asarray(expected, dtype=float)).any(), "there is no number to compare"
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol)


def assert_same_numbers(first, second, rtol=ROUNDING):
    """The same estimates and value distribution."""
    assert_close(numbers(first), numbers(second), rtol, atol=rtol)
    curves = [result.tables["value_cdf"] for result in (first, second)]
    for columns in ("value", INTERVAL_COLUMNS):
        assert_close(*(curve[columns] for curve in curves), rtol, atol=rtol)


def assert_same_but_for_rounding(first, second):
    """Everything in two results that were computed in different ways, such as by one worker and by several."""
    assert_close(numbers(first), numbers(second))
    _assert_alike(vars(first), vars(second), "result")


def _assert_alike(first, second, where):
    if isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second, rtol=ROUNDING, atol=1e-12, obj=where)
    elif isinstance(first, Mapping):
        assert list(first) == list(second), where
        for key in first:
            _assert_alike(first[key], second[key], f"{where}.{key}")
    elif isinstance(first, list | tuple):
        for index, pair in enumerate(zip(first, second, strict=True)):
            _assert_alike(*pair, f"{where}[{index}]")
    elif is_dataclass(first):
        _assert_alike(vars(first), vars(second), where)
    elif isinstance(first, float | np.ndarray):
        np.testing.assert_allclose(first, second, rtol=ROUNDING, atol=1e-12, err_msg=where)
    else:
        assert first == second, where


def assert_same_result(first, second):
    """Bit for bit, as a result must be that was saved and loaded again."""
    pd.testing.assert_frame_equal(first.estimates, second.estimates, check_exact=True)
    assert list(first.tables) == list(second.tables)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)
    for name in vars(first).keys() - {"estimates", "tables", "model"}:
        assert getattr(first, name) == getattr(second, name), name
    np.testing.assert_equal(*(own.model and asdict(own.model) for own in (first, second)))


def failed(result):
    """The messages of the failed checks, by code."""
    messages = {}
    for check in result.checks:
        if check["status"] == "failed":
            messages[check["code"]] = f"{messages.get(check['code'], '')} {check['message']}".strip()
    return messages


def check_of(result, code):
    """The one entry of `checks` with this code."""
    (found,) = (check for check in result.checks if check["code"] == code)
    return found


def status(result, code):
    (found,) = {check["status"] for check in result.checks if check["code"] == code}
    return found


def rescaled(result, factor):
    """The estimates as they should be when money is counted in another unit."""
    is_money = ~result.estimates["name"].isin(["sale_probability", "margin", "winner_margin", "as_good_within"])
    return numbers(result) * np.where(is_money, factor, 1)[:, None]
