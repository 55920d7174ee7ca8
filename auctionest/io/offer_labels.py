"""What the labels in a log of offers mean: which side sent an offer, and what became of it."""

import re
from itertools import product

import numpy as np
import pandas as pd

from auctionest.io.settings import Offers
from auctionest.io.table import folded
from auctionest.numerics.arrays import Array

BUYER, SELLER = 1, -1
"""The sides, as the signs that turn their amounts into a buyer's."""
DECLINED, COUNTERED, ACCEPTED, OPEN = 1, 2, 3, 4
"""What became of an offer. An open one had no answer yet when the log was taken."""
UNKNOWN = 0
"""For a label that means none of these, or a blank."""
MEANINGS = {
    "sender": {"buyer": BUYER, "seller": SELLER},
    "status": {"accepted": ACCEPTED, "declined": DECLINED, "countered": COUNTERED},
}
"""For each role, the keys of `data.offers` and what they stand for."""
_WORDS = {
    "sender": {
        BUYER: r"b|buy|byr|(.* )?(buyer|purchaser|customer|k(ä|ae?)ufer|acheteur|comprador)( .*)?",
        SELLER: r"s|sell|slr|(.* )?(seller|vendor|supplier|merchant|verk(ä|ae?)ufer|vendeur|vendedor)( .*)?",
    },
    "status": {
        ACCEPTED: r"(auto ?|offer )?accept(ed)?|agreed?|deal|sold|yes|true|angenommen|accept[ée]e?|aceptad[ao]",
        DECLINED: r"(auto ?|offer )?(declined?|reject(ed)?|expired?)( .*)?|refused?|lapsed|timed? ?out|ignored"
        r"|no (deal|response|reply|answer)|quit|no|false|abgelehnt|abgelaufen|refus[ée]e?|rechazad[ao]",
        COUNTERED: r"counter(ed)?( ?offer(ed)?)?|offer(ed)?|gegenangebot|contre offre|contraoferta",
        OPEN: r"open|pending|active",
    },
}
"""An offer that expired was not taken up, and so counts as declined."""
_MOST_WORDS = 12
"""A column with more labels names things."""
_MOSTLY_KNOWN = 0.8
"""A column spells out a role if this share of its cells are such words."""


def meanings(labels: pd.Categorical, role: str, stated: Offers) -> Array:
    """For each row of the `sender` or the `status`: what its label means, by `data.offers` or else as a word."""
    given = {_plain(str(label)): code for key, code in MEANINGS[role].items() for label in getattr(stated, key)}

    def meaning(label: str) -> int:
        words = (code for code, pattern in _WORDS[role].items() if re.fullmatch(pattern, label))
        return given.get(label) or next(words, UNKNOWN)

    by_label = [meaning(_plain(label)) for label in labels.categories]
    return np.array([*by_label, UNKNOWN])[labels.codes]  # a blank's code, -1, finds the last entry


def _plain(label: str) -> str:
    """Apart from case, hyphens between words, and the zero of a whole number that was written as 7.0."""
    return folded(re.sub(r"(?<=\w)-|(?<=\d)\.0+$", " ", label))


def log_columns(columns: dict[str, pd.Categorical]) -> tuple[str, str] | None:
    """The columns of senders and of statuses, if their words show two sides or a counter-offer. Bids have neither."""
    senders, statuses = ([name for name in columns if spells(columns[name], role)] for role in MEANINGS)
    for sender, status in product(senders, statuses):
        both_sides = {BUYER, SELLER} <= set(meanings(columns[sender], "sender", Offers()))
        if both_sides or COUNTERED in meanings(columns[status], "status", Offers()):
            return sender, status
    return None


def spells(labels: pd.Categorical, role: str) -> bool:
    """Whether a column's words alone say that it holds senders, or statuses. A mere yes or no could say anything."""
    labels = labels.remove_unused_categories()
    if not 0 < len(labels.categories) <= _MOST_WORDS or not any(len(label) > 1 for label in labels.categories):
        return False
    known = meanings(labels, role, Offers())[labels.notna()]
    is_flag = set(map(_plain, labels.categories)) <= {"yes", "no", "true", "false"}
    is_telling = role == "sender" or (ACCEPTED in known and (DECLINED in known or COUNTERED in known))
    return bool(np.mean(known != UNKNOWN) >= _MOSTLY_KNOWN and is_telling and not is_flag)
