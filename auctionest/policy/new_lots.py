"""Read a table of new lots as the run's own table was read. No lot is dropped: what is wrong with one is flagged."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.data import rules
from auctionest.data.auctions import Auctions, extra
from auctionest.data.preference import scores, winning_bids
from auctionest.data.prepare import OUTCOMES, read_table
from auctionest.data.unsold import is_unsold, mark_unsold, potential_by_type
from auctionest.errors import DataError, suggest
from auctionest.io.layout import ROLES, Layout, column_of
from auctionest.io.settings import UNSET, DataSettings, Limits, joined_name
from auctionest.io.table import Table, find_column
from auctionest.model.covariates import Covariates
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.verdicts import Verdict, failed

FAR_OUTSIDE = 0.1
"""A covariate is flagged if it lies beyond the table's range by more than this share of that range."""
LOT_ROLES = ("auction", "reserve", "seller_value", "potential_bidders", "n_bidders", "bidder", "group", "winner")
"""The roles that are read of a new lot, beside its price or bids."""
BLOCK_CELLS = 4_000_000
"""The covariates' error is worked out for about so many cells at a time."""


@dataclass
class Flags:
    """For each flag that some lot has: which lots have it. Those that are `blank` get no prediction."""

    lots: int
    marked: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.blank = np.zeros(self.lots, dtype=bool)

    def add(self, name: str, where: Array, members: Array | slice = slice(None), *, blank: bool = False) -> None:
        """Flag the lots `where`, among these `members` of all lots."""
        if where.any():
            self.marked.setdefault(name, np.zeros(self.lots, dtype=bool))[members] |= where
            self.blank[members] |= where & blank

    def column(self) -> pd.Categorical:
        """Each lot's flags, joined by semicolons."""
        codes = np.zeros(self.lots, dtype=np.int64)
        texts = [""]
        for name, where in self.marked.items():
            codes, distinct = pd.factorize(2 * codes + where)
            texts = ["; ".join(filter(None, [texts[code // 2], name * (code % 2)])) for code in distinct.tolist()]
        return pd.Categorical.from_codes(codes, texts)


@dataclass(frozen=True)
class NewLots:
    """Each array has an entry for each lot. Amounts are in the table's money.

    Attributes:
        reserve: NaN for none.
        seller_value: None if the table has no such column.
        price: what was paid, and NaN if unsold or unknown. None if the table has no outcomes.
        has_outcome: whether the lot is known to have sold, or not to.
    """

    auctions: Auctions
    segment: pd.Categorical | None
    scale: Array
    reserve: Array
    seller_value: Array | None
    price: Array | None
    has_outcome: Array
    flags: Flags
    verdicts: list[Verdict]


def needed_columns(config: dict[str, Any]) -> list[str]:
    """The columns without which a lot cannot be placed in the model."""
    data = config["data"]
    regression = data.get("homogenize") or {}
    by = [config["by"]] if isinstance(config.get("by"), str) else config.get("by") or []
    named = [data["scale_by"], *regression.get("covariates", []), *regression.get("categorical", [])]
    named += spread_columns(config)
    return [name for name in (*named, *(name for name in by if name not in ROLES)) if name]


def spread_columns(config: dict[str, Any]) -> list[str]:
    """The covariates of the spread of values, which only `gpv` has."""
    return list(config.get("gpv", {}).get("spread", {}).get("covariates", []))


def read_lots_to_predict(
    table: Table, settings: DataSettings, config: dict[str, Any], model: Model, counts: dict[str, str]
) -> NewLots:
    """`counts` names, for each type of bidder that has one, the column that counts it."""
    for name in needed_columns(config):
        if find_column(table, name) is None:
            raise DataError(
                f"{table.source}: no column '{name}', which the model needs. Add it. {suggest(name, table.names)}"
            )
    by = config.get("by")
    own, verdicts = _for_this_table(table, settings, model)
    numbers = tuple(column for column in counts.values() if find_column(table, column))
    layout = Layout(
        "record",
        (),
        (*LOT_ROLES, "bid", "price"),
        numbers=(*numbers, *spread_columns(config)),
        takes_unsold=True,
        has_every_type=False,
        preference_refusal=None,
    )
    reading = read_table(table, [layout], own, by)
    auctions = reading.auctions
    flags = Flags(len(auctions))

    for name, where in reading.unmet().items():
        # A lot beyond a range, such as one of dates, is of the same kind. One with another label is another good.
        is_label = not isinstance(own.keep[name], Limits) and name not in LOT_ROLES
        flags.add(f"keep:{name}", where, blank=is_label)
    scale = np.ones(len(auctions))
    if "scale" in auctions:
        scale = _of_lot(auctions, "scale", str(own.scale_by), flags, blank=True)
        flags.add(f"not-positive:{own.scale_by}", scale <= 0, blank=True)
    reserve = np.full(len(auctions), np.nan)
    if "reserve" in auctions:
        reserve = _of_lot(auctions, "reserve", reading.column("reserve"), flags, blank=False)
        flags.add(f"negative:{reading.column('reserve')}", reserve < 0, blank=True)
    seller_value = None
    if "seller_value" in auctions:
        seller_value = _of_lot(auctions, "seller_value", reading.column("seller_value"), flags, blank=True)

    segment = None
    if model.segments:
        segment = reading.segment_of(auctions, _segment_columns(model, by))
        flags.add("missing:segment", segment.isna(), blank=True)
        flags.add("new-segment", ~segment.isna() & ~segment.isin(list(model.segments)), blank=True)
    price, has_outcome = _outcomes(auctions, reserve, model.rules.format == "second-price")
    verdicts += auctions.ledger.verdicts + auctions.ledger.check_drops()
    return NewLots(auctions, segment, scale, reserve, seller_value, price, has_outcome, flags, verdicts)


def _segment_columns(model: Model, by: Any) -> list[str]:
    """The columns as the run's table spelt them, which the names of its segments show."""
    count = 1 if isinstance(by, str) else len(by)
    pieces = next(iter(model.segments)).split("=", count)[:count]
    return [pieces[0], *(piece.rpartition(", ")[2] for piece in pieces[1:])]


def _for_this_table(table: Table, settings: DataSettings, model: Model) -> tuple[DataSettings, list[Verdict]]:
    """The settings without the roles and the conditions whose columns the table lacks, and a warning if that
    matters."""
    named = {role: joined_name(column) for role, column in settings.columns.model_dump().items() if column}
    lacking = {
        role: column for role, column in named.items() if column != UNSET and not find_column(table, str(column))
    }
    own = settings.model_copy(update={"columns": settings.columns.model_copy(update=dict.fromkeys(lacking, UNSET))})

    def is_testable(name: str) -> bool:
        return name not in OUTCOMES and bool(column_of(table, name, own) if name in ROLES else find_column(table, name))

    own = own.model_copy(update={"keep": {name: wanted for name, wanted in own.keep.items() if is_testable(name)}})
    consequences = {"reserve": "the lots are taken to have none", "seller_value": "the run's own is used"}
    if model.rules.reserve is not None and not column_of(table, "reserve", own):
        lacking.setdefault("reserve", "reserve")
    if model.rules.preference and column_of(table, "bid", own) and not column_of(table, "price", own):
        consequences["group"] = "under data.preference its bids do not show who won"
        if not column_of(table, "group", own):
            lacking.setdefault("group", "group")
    return own, [
        failed(
            "missing-column",
            f"{table.source} has no column '{lacking[role]}' for the {role}, so {consequence}. Add it, or name "
            f"another with data.columns.{role}.",
            topic=role,
        )
        for role, consequence in consequences.items()
        if role in lacking
    ]


def _of_lot(auctions: Auctions, key: str, name: str, flags: Flags, *, blank: bool) -> Array:
    """A number that each lot has one of.

    A cell that is missing makes its prediction `blank`; an unusable one always.
    """
    column = auctions[key]
    unusable = auctions.any(np.isinf(column) | auctions.columns.get(rules.unreadable(key), False))
    least, most = (np.asarray(extreme.reduceat(column, auctions.starts[:-1])) for extreme in (np.fmin, np.fmax))
    flags.add(f"not-a-number:{name}", unusable, blank=True)
    flags.add(f"missing:{name}", np.isnan(most) & ~unusable, blank=blank)
    flags.add(f"varies:{name}", least < most, blank=True)
    return most


def bidders_of(
    lots: NewLots, members: Array, model: Model, settings: DataSettings, counts: dict[str, str | int]
) -> Array:
    """For these lots: the number of bidders of each of the model's types, or of all in one column. -1 where unknown.

    `counts` has each type's number or its column, if the run's config gave those.
    """
    auctions = lots.auctions
    types = model.types
    roles = model.rules.count_roles
    has_rows = any(role in auctions for role in ("bid", "bidder", "group"))
    is_unsold_lot = lots.has_outcome & np.isnan(0 if lots.price is None else lots.price)
    is_bidder = ~is_unsold_lot[auctions.auction_of_row]  # an unsold lot has a row too
    has_rows &= len(auctions.positions) > len(auctions) or (
        "bid" in auctions and not isinstance(auctions.ids, pd.RangeIndex)
    )
    type_role = next((role for role in ("group", "bidder") if role in auctions), None)
    columns = [counts.get(name) for name in types]

    if len(types) > 1 and roles and all(isinstance(own, int) or (own and extra(own) in auctions) for own in columns):
        found = np.column_stack(
            [auctions.first(extra(own)) if isinstance(own, str) else np.full(len(auctions), own) for own in columns]
        )
    elif len(types) > 1 and "n_bidders" in roles and type_role and has_rows:
        labels = auctions[type_role]
        if type_role == "group" and settings.groups:
            labels = rules.group_labels(labels, settings)
        places = np.append(pd.Index(types).get_indexer(labels.categories), -1)[labels.codes]
        lots.flags.add(f"new-level:{type_role}", auctions.any((places < 0) & is_bidder)[members], members, blank=True)
        found = np.column_stack([_count(auctions, places == place) for place in range(len(types))])
    elif role := next((role for role in roles if role in auctions), None):
        by_type = potential_by_type(auctions) if role == "potential_bidders" else None
        found = auctions.first(role)[:, None] if by_type is None else _potential(by_type, types)
    elif "n_bidders" in roles and has_rows:
        found = _count(auctions, is_bidder)[:, None]
    else:
        return np.full((len(members), 1), -1)

    found = found[members]
    is_missing = np.isnan(found).any(axis=1)
    is_count = ((found >= 0) & (found == np.floor(found)) & (found <= rules.MAX_BIDDERS)).all(axis=1)
    lots.flags.add("missing:bidders", is_missing, members)
    lots.flags.add("not-a-count:bidders", ~is_count & ~is_missing, members, blank=True)
    return np.where(is_count[:, None], found, -1).astype(int)


def _potential(by_type: dict[str, Array], types: list[str]) -> Array:
    """By lot: the potential bidders of each of the model's `types`; or their sum, if those are not the types counted.

    The sum is -1 where a type's number is no count.
    """
    if set(by_type) == set(types):
        return np.column_stack([by_type[name] for name in types])
    counts = np.column_stack(list(by_type.values()))
    is_faulty = (counts < 0) | (np.floor(counts) < counts)
    return np.where(is_faulty, -np.inf, counts).sum(axis=1, keepdims=True).clip(min=-1)


def _count(auctions: Auctions, rows: Array) -> Array:
    """By lot: the bidders among these rows. One who is named counts once, however often they bid."""
    if "bidder" in auctions:
        rows = rows & ~rules.repeats(auctions)
    return np.bincount(auctions.auction_of_row, rows, len(auctions))


def lot_terms(lots: NewLots, members: Array, covariates: Covariates) -> sparse.csr_array:
    """The covariates' terms, by lot and term. A lot with several rows gets their mean."""
    auctions = lots.auctions if len(members) == len(lots.auctions) else lots.auctions.take(members)
    n_rows = len(auctions.positions)
    entries, places = [], []

    def flag(name: str, rows: Array, *, blank: bool = True) -> None:
        lots.flags.add(name, auctions.any(rows), members, blank=blank)

    for place, own in enumerate(covariates.numbers):
        column = auctions[extra(own.column)]
        usable = np.isfinite(column) & ((column > 0) | (not own.in_logs))
        flag(f"missing:{own.column}", ~np.isfinite(column))
        flag(f"not-positive:{own.column}", np.isfinite(column) & ~usable)
        scale: Any = np.log if own.in_logs else np.asarray
        least, most = scale([own.least, own.most])
        term = scale(np.where(usable, column, own.least))
        flag(
            f"outside-data:{own.column}",
            np.abs(term - term.clip(least, most)) > FAR_OUTSIDE * (most - least),
            blank=False,
        )
        entries.append(term)
        places.append(np.full(n_rows, place))

    first = len(covariates.numbers)
    for name, levels in covariates.categories.items():
        labels = auctions[extra(name, label=True)]
        level = np.append(pd.Index(levels).get_indexer(labels.categories.astype(str)), 0)[labels.codes]
        flag(f"missing:{name}", labels.isna())
        flag(f"new-level:{name}", level < 0)
        entries.append(np.ones(n_rows))
        places.append(first + np.maximum(level, 0))
        first += len(levels)

    if not entries:
        return sparse.csr_array((len(members), 0))
    starts = len(entries) * np.arange(n_rows + 1)
    terms = sparse.csr_array(
        (np.column_stack(entries).ravel(), np.column_stack(places).ravel(), starts), (n_rows, first)
    )
    if n_rows > len(auctions):
        terms = (
            sparse.csr_array((1 / auctions.sizes[auctions.auction_of_row], np.arange(n_rows), auctions.starts)) @ terms
        )
    return terms


def lot_index(lots: NewLots, members: Array, covariates: Covariates) -> tuple[Array, Array]:
    """For these lots: the covariates' index, and its standard error."""
    terms = lot_terms(lots, members, covariates)
    if not terms.shape[1]:
        return np.zeros(len(members)), np.zeros(len(members))
    coefficients = covariates.coefficients
    index = terms @ coefficients.estimate - covariates.centres @ coefficients.estimate
    if coefficients.draws is None:
        return index, np.zeros(len(index))

    # The variance is |R (x - centre)|^2, where R'R is the covariance of the coefficients' draws.
    errors = (coefficients.draws - coefficients.estimate) / np.sqrt(len(coefficients.draws))
    root = np.linalg.qr(errors).R.T
    step = max(BLOCK_CELLS // root.shape[1], 1)
    blocks = (terms[start : start + step] @ root - covariates.centres @ root for start in range(0, len(index), step))
    return index, np.concatenate([np.linalg.norm(block, axis=1) for block in blocks])


def reserve_index(lots: NewLots, members: Array, covariates: Covariates) -> Array:
    """What these lots' own reserves say of their levels, where the seller sets one by the other."""
    assert covariates.reserve is not None
    slope, centre = covariates.reserve
    reserves = lots.reserve[members] / lots.scale[members]
    is_known = reserves > 0 if covariates.multiplicative else np.isfinite(reserves)
    lots.flags.add("missing:reserve", ~is_known, members, blank=True)
    reserves = np.where(is_known, reserves, 1)
    return np.asarray(slope * ((np.log(reserves) if covariates.multiplicative else reserves) - centre))


def _outcomes(auctions: Auctions, reserve: Array, second_price: bool) -> tuple[Array | None, Array]:
    """What each lot sold for, and whether its outcome is known.

    As in a run, a reserve without a price means no sale.
    """
    role = "price" if "price" in auctions else "bid"
    if role not in auctions or np.isnan(auctions[role]).all():
        return None, np.zeros(len(auctions), dtype=bool)
    if role == "price":
        marked = mark_unsold(
            replace(auctions.take(None), columns={key: own for key, own in auctions.columns.items() if key != "bid"})
        )
        price = np.where(is_unsold(marked), np.nan, marked.first("price"))
        return price, np.isfinite(price) | is_unsold(marked)

    if auctions.preference:  # a bid without a type has no score, and leaves the winner unknown
        is_unscored = auctions.any(np.isfinite(auctions["bid"]) & np.isnan(scores(auctions)))
        price = np.where(is_unscored, np.nan, winning_bids(auctions))
        return price, np.isfinite(price) | is_unsold(mark_unsold(auctions.take(None)))

    sign = auctions.sign
    bids = sign * auctions["bid"]
    if "bidder" in auctions:
        bids = np.where(rules.all_but_best_bid(auctions), np.nan, bids)
    ordered = np.nan_to_num(bids, nan=-np.inf, neginf=-np.inf)
    ordered = ordered[np.lexsort((ordered, auctions.auction_of_row))]
    last = auctions.starts[1:] - 1
    paid = ordered[last]
    if second_price:
        runner_up = np.fmax(np.where(auctions.sizes > 1, ordered[last - 1], -np.inf), sign * reserve)
        paid = np.where(np.isfinite(paid), runner_up, -np.inf)
    price = np.where(np.isfinite(paid), sign * paid, np.nan)
    return price, np.isfinite(price) | is_unsold(mark_unsold(auctions.take(None)))
