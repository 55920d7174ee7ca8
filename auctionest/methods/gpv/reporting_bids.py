"""The value behind each bid, and each market's bid function."""

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.methods.gpv.markets import Split
from auctionest.methods.gpv.versions import Estimator, Version
from auctionest.numerics.arrays import Array
from auctionest.results.result import Chart, Findings

POINTS = 60
"""The ranks, evenly spaced over its span, at which a bid function is given."""


def add_pseudo_values(findings: Findings, split: Split, estimator: Estimator) -> None:
    """A bid has `won` if none in its auction is better."""
    auctions = split.auctions
    signed, beyond = estimator.pseudo_values()
    bids = auctions["bid"]
    values = auctions.sign * signed + 0.0
    ids = auctions.ids.repeat(auctions.sizes)
    labels = {"bidder": "bidder", "type": "group"}
    columns = {
        "auction": ids if pd.api.types.is_string_dtype(ids) else ids.to_numpy(dtype=np.int64),
        **{name: auctions[role].astype(object) for name, role in labels.items() if role in auctions},
        "won": split.bids == split.prices[auctions.auction_of_row],
        "bid": bids,
        "value": values,
        "margin": np.divide(signed - split.bids, np.abs(bids), out=np.full(len(bids), np.nan), where=bids != 0),
        "table_bid": _in_the_tables_money(auctions, bids),
        "table_value": _in_the_tables_money(auctions, values),
        "extrapolated": beyond,
    }
    findings.add_rows("pseudo_values", columns)


def _in_the_tables_money(auctions: Auctions, amounts: Array) -> Array:
    """Undo `homogenize`, and then `scale_by`."""
    columns = auctions.columns
    scaled = amounts * columns.get("factor", 1.0) + columns.get("shifted", 0.0)
    return np.asarray(scaled * columns.get("scale", 1.0))


def add_bid_functions(findings: Findings, split: Split, estimator: Estimator, version: Version) -> None:
    """Bid against value for each type in each market, over the ranks at which values are estimated."""
    sign = split.auctions.sign
    for lots, market, spans in zip(split.markets, version.markets, estimator.spans(), strict=True):
        for own, play, span in zip(lots.types, market.plays, spans, strict=True):
            group = f"{split.type_names[own]} in {lots.name}" if split.has_types else lots.name
            ranks = np.linspace(*span, POINTS)[:: int(sign)]
            values = sign * np.interp(ranks, play.ranks, play.ordered)
            bids = sign * np.interp(ranks, play.ranks, play.bids)
            findings.add_rows("bid_function", {"group": group, "value": values, "bid": bids})

    word = split.auctions.value_word
    labels = f"{word} (money)", "bid (money)"
    findings.charts.append(Chart("bid_function", f"The bid at each {word}", "lines", "bid_function", "value", *labels))
