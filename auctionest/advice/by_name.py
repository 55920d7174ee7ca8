"""The guesses that rest on a column's name, after those from its content. Each is marked."""

from auctionest.advice.groups import MOST_MARKS, NEARLY_ALL
from auctionest.advice.guesses import CHECK, Guess, Guesses
from auctionest.advice.market import side_by_words
from auctionest.advice.survey import Column, guess_roles
from auctionest.checks.flags import as_flag
from auctionest.data.layout import AMOUNT_ROLES, COUNT_ROLES
from auctionest.data.settings import UNSET, DataSettings
from auctionest.data.table import Table

_BY_NAME_ALONE = ("group", "allocation", "transfer")
BY_NAME = f"{CHECK}taken by its name alone"


def add_by_name(guesses: Guesses, table: Table, settings: DataSettings, columns: list[Column]) -> None:
    """Roles that no content reveals; and all of them, for a table of no known shape."""
    taken = [guess.value for guess in guesses.roles.values()]
    counters = [column.name for column in columns if column.counts_rows]
    by_name = {column.name: column for column in columns}
    for role, name in guess_roles(table, settings, counters).items():
        if name not in taken and (guesses.shape == "unknown" or role in _BY_NAME_ALONE):
            passes = name in by_name and _may_play(by_name[name], role)
            guesses.roles.setdefault(role, Guess(name, BY_NAME, firm=passes))
    if guesses.shape == "unknown" and (side := side_by_words([column.name for column in columns])):
        guesses.keys["side"] = side


def _may_play(column: Column, role: str) -> bool:
    """The least that a role asks of a column's content."""
    if role == "allocation":
        are_shares = column.numbers is not None and not ((column.numbers < 0) | (column.numbers > 1)).any()
        return are_shares or as_flag(column.labels) is not None
    if role in COUNT_ROLES:
        return column.numbers is not None and not column.has_fractions
    return column.may_be_money if role in AMOUNT_ROLES else not column.has_fractions


def settle_own_name(guesses: Guesses, role: str, column: Column) -> None:
    """A run takes a column with a role's own name for that role. So one that failed the role's test must be unset."""
    own = guesses.roles.get(role)
    if own is not None and not own.firm and own.value == column.name:  # commenting it out would change nothing
        guesses.roles[role] = Guess(column.name, f"{BY_NAME}, though it {own.evidence.removeprefix(CHECK)}")
    if own is not None or any(guess.firm and column.name == guess.value for guess in guesses.roles.values()):
        return
    is_list = guesses.shape == "prices"
    failed = {
        "auction": is_list and len(column.labels.categories) < NEARLY_ALL * len(column.labels),
        "winner": is_list and column.numbers is not None and len(column.labels.categories) > MOST_MARKS,
        "reserve": guesses.shape != "unknown",
    }
    if failed.get(role):
        guesses.roles[role] = Guess(UNSET, f"{CHECK}set because column {column.name} does not behave like one")
    else:
        guesses.roles[role] = Guess(column.name, BY_NAME)
