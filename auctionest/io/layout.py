"""What a method needs from a table, and which columns supply it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from auctionest.errors import ConfigError, DataError, suggest
from auctionest.io.settings import UNSET, Columns, DataSettings, Offers, joined_name
from auctionest.io.table import Table, find_column, folded, require_column

_ID = r"(id|no|nr|num|number|code|name)?"
ROLE_NAMES = {
    "auction": rf"(auction|tract|project|lot|contract|tender|letting|sale|listing|game){_ID}",
    "bid": r"(actual|total|final)?(bid|offer)(amount|amt|value|price|usd|eur)?|amount",
    "bidder": rf"(bidder|company|firm|vendor|contractor|supplier|user|player){_ID}",
    "group": r"(bidder|firm|player)(type|group|class)",
    "n_bidders": r"(n|num|numberof|nof)(bidders|bids)|bidders",
    "potential_bidders": r"(n|num|numberof)?(potential|invited|eligible|registered)(bidders|firms)|planholders",
    "reserve": r"reserve(price)?|(open|opening|start|starting|min|minimum)(bid|price)",
    "winner": rf"(winner|winningbidder|awardee|awardedto){_ID}",
    "price": r"(final|sale|closing|winning)price|winning(bid|amount)|award(ed)?(amount|price|value)",
    "allocation": r"sold|won|traded|trade",
    "transfer": r"payment|paid",
}
ROLES = tuple(Columns.model_fields)
LOG_ROLES = ("sender", "status", "order")
"""Those of a log of offers."""
LABEL_ROLES = ("auction", "bidder", "group", "winner", "cluster", "date", *LOG_ROLES)
_STATED_ROLES = ("seller_value", "cluster", "date", *LOG_ROLES)
"""Only the config can give these roles."""
COUNT_ROLES = ("n_bidders", "potential_bidders")
AMOUNT_ROLES = ("bid", "price", "reserve", "seller_value", "action", "transfer")
"""The roles that hold money, and so are scaled and homogenized."""
NO_AUCTION = "Offers between a buyer and a seller are no auction's bids. Use `auctionest menu`."
"""Why the other methods refuse a log of offers."""


@dataclass(frozen=True)
class Layout:
    """One form of table that a method accepts.

    `row` says what a row is: a sealed `bid` (one per bidder), an entry of a bid `history`, a whole
    `auction`, an `offer` in a log of them, or any other `record`. `numbers`, `flags` (yes or no) and `amounts` (scaled
    and homogenized like bids) name further columns to be read. `other_actions` are amounts that another player chose.

    The rest tells `homogenize` what competition to control for: the number of bidders if `counts_matter`, the first
    of the roles in `types` that the table has, and the `count_columns` among the numbers. `listed` are the
    winners whom the config names. With `takes_unsold`, a lot with a reserve and no amount is kept as unsold.

    With `takes_residuals`, bids and prices may be negative, as they are once covariates have been regressed out.
    With `has_every_type`, the types of bidder that the config names must be the table's. New lots may lack some.
    `preference_refusal` is the error for a config with `data.preference`, or None if the method allows for that.
    """

    row: Literal["bid", "history", "auction", "offer", "record"]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    may_be_blank: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    amounts: tuple[str, ...] = ()
    other_actions: tuple[str, ...] = ()
    counts_matter: bool = True
    types: tuple[str, ...] = ("group",)
    count_columns: tuple[str, ...] = ()
    listed: tuple[str, ...] = ()
    takes_unsold: bool = False
    takes_residuals: bool = False
    has_every_type: bool = True
    preference_refusal: str | None = (
        "data.preference: this method takes the best bid to win, and cannot allow for a preference. Use `auctionest "
        "gpv`, which needs every bid."
    )


def with_reserves(layout: Layout) -> Layout:
    """The same form, with reserves, unsold lots and potential bidders if the table has them."""
    own = layout.required + layout.optional
    more = tuple(role for role in ("reserve", "potential_bidders", "seller_value") if role not in own)
    may_be_blank = (*layout.may_be_blank, "reserve", "seller_value")
    return replace(layout, optional=layout.optional + more, may_be_blank=may_be_blank, takes_unsold=True)


def is_unset(table: Table, role: str, settings: DataSettings) -> bool:
    """Whether the config sets a role to `none`, and the table has no column of that name."""
    named = getattr(settings.columns, role)
    return isinstance(named, str) and folded(named) == UNSET and find_column(table, UNSET) is None


def column_of(table: Table, role: str, settings: DataSettings) -> str | None:
    """The column named for a role; or else the one with the role's own name, unless another role has it."""
    if is_unset(table, role, settings):
        is_assumed = settings.assumed_bidders is not None and role in COUNT_ROLES
        return find_column(table, role) if is_assumed else None
    if (named := getattr(settings.columns, role)) is not None:
        for name, column in named.items() if isinstance(named, dict) else ():
            require_column(table, column, f"data.columns.{role}.{name}")
        return require_column(table, str(joined_name(named)), f"data.columns.{role}")
    found = None if role in _STATED_ROLES else find_column(table, role)
    taken = {folded(name) for name in settings.columns.named}
    return None if found is None or folded(found) in taken else found


def _for_kind_of_table(table: Table, layouts: Sequence[Layout], settings: DataSettings) -> list[Layout]:
    """The layouts for a log of offers if the config names one of its roles, and otherwise the others."""
    stated = [role for role in LOG_ROLES if column_of(table, role, settings)]
    if not stated and settings.offers != Offers():
        raise ConfigError("data.offers is for a log of offers. Name data.columns.sender and status, or remove it.")
    suited = [layout for layout in layouts if (layout.row == "offer") == bool(stated)]
    if not suited:
        raise ConfigError(f"{table.source}: data.columns.{stated[0]} says that this is a log of offers. {NO_AUCTION}")
    return suited


def choose_layout(table: Table, layouts: Sequence[Layout], settings: DataSettings) -> tuple[Layout, dict[str, str]]:
    """The first layout whose required roles all have a column, and the column of each role."""
    layouts = _for_kind_of_table(table, layouts, settings)
    lacking = []
    for layout in layouts:
        if settings.preference and layout.preference_refusal:
            raise ConfigError(layout.preference_refusal)
        columns = {role: column_of(table, role, settings) for role in layout.required + layout.optional}
        missing = [role for role in layout.required if columns[role] is None]
        if missing:
            lacking.append(missing)
        elif len(layouts) == 1 or all(find_column(table, name) for name in layout.flags):
            return layout, {role: column for role, column in columns.items() if column is not None}

    role = min(lacking, key=len)[0]
    forms = "; or ".join(", ".join(layout.required + layout.flags) for layout in layouts)
    no_count = " If bidders were not counted, see data.assumed_bidders." if ["n_bidders"] in lacking else ""
    raise DataError(
        f"{table.source}: no column for the role '{role}' (this method needs {forms}). "
        f"Name it with data.columns.{role}; `auctionest init` writes a config. {suggest(role, table.names)}"
        f"{no_count}"
    )
