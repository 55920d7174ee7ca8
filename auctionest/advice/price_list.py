"""The roles in a table that has one row for each auction. With no rows to compare, names count for more."""

import numpy as np

from auctionest.advice.bid_table import PER_WORD
from auctionest.advice.groups import NEARLY_ALL
from auctionest.advice.guesses import POTENTIAL, Guess, Guesses
from auctionest.advice.market import BEST, LARGE_SHARE, side_by_words
from auctionest.advice.survey import Column
from auctionest.advice.words import words_in

_NO_PRICE = {"floor", "ceiling", "reserve", "estimate", "derived", "time", "count", "id", "size", "rank"}


def guess_price_list(columns: list[Column], price: Column | None) -> Guesses:
    """`price` is the column that the config names, if any."""
    guesses = Guesses()
    amounts = [column for column in columns if column.may_be_money and not column.counts_rows]
    prices = [column for column in amounts if _is_named_like_a_price(column)]
    hinted = side_by_words([column.name for column in columns])
    price = price or max(prices, key=lambda column: _price_score(column, hinted), default=None)
    if price is None or price.numbers is None:
        return guesses
    guesses.shape = "prices"
    guesses.roles["price"] = Guess(price.name, "an amount, named like a price, and no column groups the rows")
    other_end = next((column for column in prices if _is_other_end(column, price)), None)
    if other_end is not None:
        evidence = f"CHECK: only one end of the bids, and {other_end.name} is the price if the other end wins"
        guesses.roles["price"] = Guess(price.name, evidence)
    for column in columns:
        is_name = not column.has_fractions and not column.means & {"money", "bid", "time", "count", "derived", "place"}
        if "auction" in column.means and is_name and len(column.labels.categories) == len(column.labels):
            guesses.roles.setdefault("auction", Guess(column.name, "differs in every row"))
        elif is_name and _names_the_winner(column):
            guesses.roles.setdefault("winner", Guess(column.name, f"{len(column.labels.categories):,} names"))
        elif column.counts_potential_bidders:
            guesses.roles["potential_bidders"] = Guess(column.name, POTENTIAL)
        elif column.counts_bidders:
            guesses.roles["n_bidders"] = Guess(column.name, "small whole numbers, named like a count of bidders")
        elif column.counts_bids:
            evidence = "counts bids, not bidders. Use it only if bids were sealed, one for each bidder"
            guesses.roles.setdefault("n_bidders", Guess(column.name, evidence, firm=False))
    for column in amounts:
        _add_reserve_or_scale(guesses, column, price)
    named = _side_by_name(price) if other_end is None else None
    if "side" not in guesses.keys and (side := named or hinted):
        guesses.keys["side"] = side
    return guesses


def _is_named_like_a_price(column: Column) -> bool:
    is_best_bid = "bid" in column.means and bool(column.means & {"winner", "lowest", "highest"})
    return not column.means & _NO_PRICE and ("money" in column.means or is_best_bid)


def _is_other_end(column: Column, price: Column) -> bool:
    """Whether one of the two is named for the lowest bid, and the other for the highest."""
    ends = set(BEST.values())
    return bool(price.means & ends) and column.means & ends == ends - price.means


def _names_the_winner(column: Column) -> bool:
    """Not a count of bidders, nor a list of all who bid."""
    is_count = column.counts_bidders or "potential" in column.means
    is_one_bidder = "bidder" in column.means and "several" not in column.means
    return ("winner" in column.means or is_one_bidder) and not is_count


def _side_by_name(price: Column) -> Guess | None:
    """A price that is called the lowest bid is a procurement's."""
    for side, end in BEST.items():
        if end in price.means:
            return Guess(side, f"CHECK: only a hint, from the price's name, {price.name}")
    return None


def _price_score(column: Column, side: Guess | None) -> float:
    """Of a lowest and a highest bid, the one that wins on the `side` that the headers hint at, or in a sale."""
    is_best = BEST[side.value if side else "sale"] in column.means
    return 2 * bool(column.means & {"winner", "final"}) + is_best - PER_WORD * len(words_in(column.name))


def _add_reserve_or_scale(guesses: Guesses, column: Column, price: Column) -> None:
    assert column.numbers is not None and price.numbers is not None
    known = (column.numbers > 0) & (price.numbers > 0) & np.isfinite(column.numbers + price.numbers)
    if column is price or known.sum() < 2 or column.means & {"derived", "time"}:
        return
    logs = np.log(price.numbers[known])
    gaps = logs - np.log(column.numbers[known])
    if column.means & {"reserve", "floor", "ceiling"} and "reserve" not in guesses.roles:
        for side, share, where in (("sale", (gaps >= 0).mean(), "above"), ("procurement", (gaps <= 0).mean(), "below")):
            if share >= NEARLY_ALL and not (side == "sale" and "ceiling" in column.means):
                guesses.roles["reserve"] = Guess(column.name, f"{share:.0%} of prices meet it")
                guesses.keys["side"] = Guess(side, f"CHECK: only a hint, that prices are at or {where} {column.name}")
    elif column.means & {"estimate", "size"} and np.ptp(logs) and known.mean() >= NEARLY_ALL:
        removed = 1 - gaps.var() / logs.var()
        if removed > 0:
            evidence = f"dividing by it removes {removed:.0%} of the variance of log prices"
            guesses.keys.setdefault("scale_by", Guess(column.name, evidence, firm=bool(removed >= LARGE_SHARE)))
