"""From a table and the `data` section to validated auctions."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from auctionest.data import rules
from auctionest.data.auctions import Auctions, Ledger, extra
from auctionest.data.cells import as_flags, as_labels, as_numbers
from auctionest.data.files import Table
from auctionest.data.grouping import group_rows, one_row_each
from auctionest.data.homogenize import homogenize
from auctionest.data.layout import AMOUNT_ROLES, LABEL_ROLES, ROLES, Header, Layout, choose_layout
from auctionest.data.settings import DataSettings, Homogenize, Limits
from auctionest.errors import DataError


@dataclass
class _Plan:
    """Which column fills each key of `Auctions.columns`, and as what."""

    layout: Layout
    auction: str | None
    numbers: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    checked: dict[str, str] = field(default_factory=dict)  # key: its name in a reason for dropping
    keep: dict[str, str] = field(default_factory=dict)  # key of data.keep: key to test

    def add(self, key: str, column: str, *, label: bool = False, name: str | None = None) -> str:
        (self.labels if label else self.numbers)[key] = column
        if name is not None:
            self.checked[key] = name
        return key


def prepare(table: Table, layouts: Sequence[Layout], settings: DataSettings) -> Auctions:
    plan = _plan(Header(table.source, table.names), layouts, settings)
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(table.sha256)
        auctions = _clean(_read(table, plan, settings), plan, settings)
        auctions.ledger.sha256 = digest.result()
    return auctions


def _plan(header: Header, layouts: Sequence[Layout], settings: DataSettings) -> _Plan:
    layout, roles = choose_layout(header, layouts, settings)
    plan = _Plan(layout, roles.pop("auction", None))
    for role, column in roles.items():
        plan.add(role, column, label=role in LABEL_ROLES, name=role)
    regression = settings.homogenize or Homogenize()
    for name in (*layout.numbers, *layout.flags, *layout.amounts, *regression.covariates):
        plan.add(extra(name), header.require(name, "the config"), name=name)
    for name in regression.categorical:
        plan.add(extra(name, label=True), header.require(name, "the config"), label=True, name=name)
    if settings.scale_by is not None:
        plan.add("scale", header.require(settings.scale_by, "data.scale_by"), name=settings.scale_by)
    amounts = {column: role for role, column in roles.items() if role in AMOUNT_ROLES}
    for name, wanted in settings.keep.items():
        if name in roles or name == "n_bidders":
            plan.keep[name] = name
            continue
        column = (name in ROLES and header.column_of(name, settings)) or header.require(name, "data.keep")
        if column in amounts:
            plan.keep[name] = amounts[column]
        elif name in AMOUNT_ROLES:
            plan.keep[name] = plan.add(f"amount:{name}", column)
        else:
            plan.keep[name] = plan.add(f"keep:{name}", column, label=not isinstance(wanted, Limits))
    return plan


def _read(table: Table, plan: _Plan, settings: DataSettings) -> Auctions:
    label_columns = [*plan.labels.values(), *([] if plan.auction is None else [plan.auction])]
    raw = table.read(plan.numbers.values(), label_columns)
    ledger = Ledger(table.source, len(next(iter(raw.values()))))
    if not ledger.rows_read:
        raise DataError(f"{table.source}: there are no rows under the header. Check the file.")
    columns: dict[str, Any] = {key: as_labels(raw[column]) for key, column in plan.labels.items()}
    for key, column in plan.numbers.items():
        is_flag = key == "allocation" or key in map(extra, plan.layout.flags)
        columns[key], unreadable = (as_flags if is_flag else as_numbers)(raw[column])
        if unreadable is not None and unreadable.any():
            if np.isnan(columns[key]).all():
                row = int(unreadable.argmax())
                raise DataError(
                    f"{table.source}: column '{column}' holds no numbers (data row {row + 1} is "
                    f"'{raw[column][row]}'). Check data.columns, or write plain numbers."
                )
            columns[rules.unreadable(key)] = unreadable

    groups = one_row_each(ledger.rows_read) if plan.auction is None else group_rows(raw[plan.auction])
    ledger.auctions_read = len(groups.ids)
    positions: Any = pd.RangeIndex(ledger.rows_read)
    if groups.order is not None:
        columns, positions = {key: column[groups.order] for key, column in columns.items()}, groups.order
    if len(positions) == 0:
        raise DataError(f"{table.source}: column '{plan.auction}' is empty. Check data.columns.auction.")
    if orphans := ledger.rows_read - len(positions):
        ledger.rows_dropped["auction id is missing"] = orphans
        ledger.warnings.append(
            f"Dropped {orphans:,} row(s) with no auction id. If they are bids, their auctions are incomplete."
        )
    procurement = settings.side == "procurement"
    return Auctions(columns, groups.starts, groups.ids, positions, plan.layout, procurement, ledger)


def _clean(auctions: Auctions, plan: _Plan, settings: DataSettings) -> Auctions:
    for role in ("group", "winner"):
        if settings.groups and role in auctions:
            auctions = rules.name_groups(auctions, role, settings)
    for key, name in plan.checked.items():
        auctions = rules.drop_unusable(auctions, key, name)
    if "scale" in auctions:
        auctions = auctions.drop(auctions.any(auctions["scale"] <= 0), f"{settings.scale_by} is not positive")
        amounts = [key for key in auctions.columns if key.removeprefix("amount:") in AMOUNT_ROLES]
        amounts += map(extra, plan.layout.amounts)
        auctions = auctions.with_columns(**{key: auctions[key] / auctions["scale"] for key in amounts})
    if "n_bidders" in auctions:
        auctions = rules.drop_varying(auctions, "n_bidders", "n_bidders")
    if "bidder" in auctions:
        auctions = rules.hide_placeholders(auctions, settings)
    if plan.layout.row == "history":
        auctions = rules.final_bids(auctions, settings)
    elif plan.layout.row == "auction":
        auctions = rules.one_row_per_auction(auctions, plan.checked)
    elif plan.layout.row == "bid":
        auctions = rules.one_bid_per_bidder(auctions, settings)
        auctions = auctions.drop(auctions.n_bidders != auctions.sizes, "n_bidders disagrees with the rows")
    for name, key in plan.keep.items():
        if key == "n_bidders":
            unwanted = ~rules.matches(auctions.n_bidders, settings.keep[name])
        else:
            unwanted = auctions.any(~rules.matches(auctions[key], settings.keep[name]))
        auctions = auctions.drop(unwanted, f"keep: {name}", warn=False)
    return auctions if settings.homogenize is None else homogenize(auctions, settings.homogenize)
