"""The roles in a table that has one row for each auction. With no rows to compare, names count for more."""

import numpy as np

from auctionest.detect.auction_id import MOST_MARKS, NEARLY_ALL
from auctionest.detect.bid_table import LIMITS, PER_WORD
from auctionest.detect.guesses import POTENTIAL, Guess, Guesses, words_in
from auctionest.detect.market import BEST, LARGE_SHARE, MET, is_named_for_a_reserve, side_by_words
from auctionest.detect.survey import Column

_NO_PRICE = {"floor", "ceiling", "reserve", "estimate", "derived", "time", "count", "id", "size", "rank"}


def guess_price_list(columns: list[Column], price: Column | None) -> Guesses:
    """`price` is the column that the config names, if any."""
    guesses = Guesses()
    amounts = [column for column in columns if column.may_be_money and not column.counts_rows]
    named_like_money = [column for column in amounts if column.means & {"money", "bid"}]
    prices = [column for column in named_like_money if not column.means & _NO_PRICE and not column.counts_bids]
    hinted = side_by_words([column.name for column in columns])
    price = price or max(prices, key=lambda column: _price_score(column, hinted), default=None)
    evidence = "an amount, named like a price, and no column groups the rows"
    if price is None:
        unnamed = [column for column in amounts if not column.means and column.varies_like_prices]
        price = unnamed[0] if len(unnamed) == 1 else None
        evidence = "the only column that holds amounts, though its name does not say so"
    if price is None or price.numbers is None:
        return guesses
    guesses.shape = "prices"
    rivals = [column.name for column in prices if column is not price]
    if rivals:
        evidence += f"; {' or '.join(rivals[:3])} may be the price instead"
    was_paid = bool(price.means & {"winner", "final"}) or "price" in words_in(price.name)  # unlike a mere "value"
    is_plain = price.says_only("money", "bid", "winner", "final") and was_paid
    guesses.roles["price"] = Guess.of(price.name, evidence, borne_out=is_plain and not rivals)
    if winner := _find_winner([column for column in columns if column is not price], price):
        guesses.roles["winner"] = winner
    for column in columns:
        is_id = "auction" in column.means and column.says_only("auction", "id") and not column.has_fractions
        if is_id and len(column.labels.categories) == len(column.labels):
            guesses.roles.setdefault("auction", Guess(column.name, "differs in every row"))
        elif column.counts_potential_bidders:
            guesses.roles["potential_bidders"] = Guess(column.name, POTENTIAL)
        elif column.counts_bidders:
            evidence = "small whole numbers, named like a count of bidders"
            borne_out = column.says_only("count", "bidder", "several") and sum(c.counts_bidders for c in columns) == 1
            guesses.roles["n_bidders"] = Guess.of(column.name, evidence, borne_out=borne_out)
        elif column.counts_bids:
            evidence = "counts bids, not bidders. Use it only if bids were sealed, one for each bidder"
            guesses.roles.setdefault("n_bidders", Guess(column.name, evidence, firm=False))
    for column in amounts:
        _add_reserve_or_scale(guesses, column, price)
    if "side" not in guesses.keys and (side := _side_by_name(price, prices) or hinted):
        guesses.keys["side"] = side
    return guesses


def _find_winner(columns: list[Column], price: Column) -> Guess | None:
    """Names, under a header for a winner or a bidder. Numbers, or a trait's few labels, need a header with no more."""

    def is_plain(column: Column) -> bool:
        return column.says_only("winner", "bidder", "id")

    def passes(column: Column) -> bool:
        is_other = column.means & {"money", "bid", "time", "derived", "place", "several", "potential"}
        is_ambiguous = column.numbers is not None or len(column.labels.categories) <= MOST_MARKS
        is_named = column.means & {"winner", "bidder"} and not is_other and not column.counts_bidders
        return bool(is_named and column.may_be_names and (is_plain(column) or not is_ambiguous))

    best = max(filter(passes, columns), key=lambda column: ("winner" in column.means, is_plain(column)), default=None)
    if best is None:
        return None
    blank = float(best.labels.isna()[~price.labels.isna()].mean())
    evidence = f"{len(best.labels.categories):,} names" + (f", and blank beside {blank:.0%} of prices" if blank else "")
    return Guess.of(best.name, evidence, borne_out="winner" in best.means and is_plain(best) and blank < 1 - NEARLY_ALL)


def _side_by_name(price: Column, prices: list[Column]) -> Guess | None:
    """A price that is called the lowest bid is a procurement's, unless another of the `prices` is the highest."""
    ends = set(BEST.values())
    if any(column.means & ends == ends - price.means for column in prices):
        return None
    side = next((side for side, end in BEST.items() if end in price.means), None)
    return Guess(side, f"CHECK: only a hint, from the price's name, {price.name}") if side else None


def _price_score(column: Column, side: Guess | None) -> float:
    """Of a lowest and a highest bid, the one that wins on the `side` that the headers hint at, or in a sale."""
    is_best = BEST[side.value if side else "sale"] in column.means
    is_outcome = bool(column.means & {"winner", "final"})
    return 2 * is_outcome + is_best + ("money" in column.means) / 2 - PER_WORD * len(words_in(column.name))


def _add_reserve_or_scale(guesses: Guesses, column: Column, price: Column) -> None:
    assert column.numbers is not None and price.numbers is not None
    known = (column.numbers > 0) & (price.numbers > 0) & np.isfinite(column.numbers + price.numbers)
    if column is price or known.sum() < 2 or column.means & {"derived", "time"}:
        return
    logs = np.log(price.numbers[known])
    gaps = logs - np.log(column.numbers[known])
    if column.means & LIMITS and "estimate" not in column.means and "reserve" not in guesses.roles:
        for side, share, where in (("sale", (gaps >= 0).mean(), "above"), ("procurement", (gaps <= 0).mean(), "below")):
            if share >= MET and not (side == "sale" and "ceiling" in column.means):
                evidence = f"{share:.0%} of prices meet it"
                guesses.roles["reserve"] = Guess.of(column.name, evidence, borne_out=is_named_for_a_reserve(column))
                guesses.keys["side"] = Guess(side, f"CHECK: only a hint, that prices are at or {where} {column.name}")
    elif column.means & {"estimate", "size"} and np.ptp(logs) and known.mean() >= NEARLY_ALL:
        removed = 1 - gaps.var() / logs.var()
        if removed > 0:
            evidence = f"dividing by it removes {removed:.0%} of the variance of log prices"
            guesses.keys.setdefault("scale_by", Guess(column.name, evidence, firm=bool(removed >= LARGE_SHARE)))
