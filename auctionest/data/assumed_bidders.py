"""`data.assumed_bidders`: one number of bidders for a list of prices that has no count of them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from auctionest.data.layout import COUNT_ROLES, column_of, is_unset
from auctionest.data.settings import DataSettings
from auctionest.data.table import Cells, Request, Table, folded, label_key
from auctionest.errors import ConfigError

KEY = "data.assumed_bidders"


def with_assumed_bidders(table: Table, settings: DataSettings) -> Table:
    """The table as if it had that number in a column `n_bidders`. Beside a reserve it is `potential_bidders` too."""
    if settings.assumed_bidders is None:
        return table

    def has(role: str) -> bool:
        return not is_unset(table, role, settings) and column_of(table, role, settings) is not None

    if has("n_bidders") or has("potential_bidders") or (has("auction") and has("bid")):
        raise ConfigError(
            f"{KEY}: {table.source} counts the bidders itself, by a column or by its rows. Remove the key."
        )
    roles = ["n_bidders", "potential_bidders"] if has("reserve") else ["n_bidders"]
    return _WithConstants(table, roles, settings.assumed_bidders)


def assumption(settings: DataSettings) -> list[str]:
    """The sentence for a result's assumptions, if the key is set."""
    if settings.assumed_bidders is None:
        return []
    return [
        f"Every auction had {settings.assumed_bidders} bidders, as {KEY} says. Prices cannot show that, and no "
        "confidence region allows for another number: run with others too, and compare."
    ]


class _WithConstants:
    """Adds the columns `added`, which hold the `constant` in every row."""

    def __init__(self, table: Table, added: list[str], constant: int) -> None:
        self._table = table
        self._added = added
        self._constant = constant
        self.source = table.source
        counts = set(map(folded, COUNT_ROLES))  # a column of such a name is one whose role was unset
        self.names = [*(name for name in table.names if folded(name) not in counts), *added]

    def read(self, request: Request) -> Cells:
        """If only added columns are asked for, the table's first is read too, to count its rows."""
        numbers = [name for name in request.numbers if name not in self._added]
        labels = [name for name in request.labels if name not in self._added]
        own = replace(request, numbers=numbers, labels=labels)
        cells = self._table.read(own if own.names else replace(own, labels=self._table.names[:1]))

        column = pa.chunked_array([np.full(len(cells), float(self._constant))])
        for name in self._added:
            if name in request.numbers:
                cells.columns[name] = column
            if name in request.labels:
                cells.columns[label_key(name)] = column.cast(pa.string())
        return cells
