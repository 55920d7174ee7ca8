"""From a table and the `data` section to validated auctions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from auctionest.data import outliers, preference, rules
from auctionest.data.auctions import NO_AUCTION_ID, Auctions, Ledger, distinct_rows, extra, stratify
from auctionest.data.dates import Window, dated
from auctionest.data.grouping import group_rows, summed
from auctionest.data.homogenize import Homogenized, homogenize
from auctionest.data.threads import DERIVED_FROM, one_row_per_thread
from auctionest.data.unsold import POTENTIAL, is_unsold, mark_unsold, set_apart
from auctionest.errors import ConfigError, DataError
from auctionest.io.cells import MISSING, as_labels, as_the_config_has_them
from auctionest.io.layout import AMOUNT_ROLES, LABEL_ROLES, ROLES, Layout, choose_layout, column_of
from auctionest.io.offer_labels import MEANINGS
from auctionest.io.other_columns import OtherColumns
from auctionest.io.settings import DataSettings, Homogenize, Limits
from auctionest.io.table import Cells, Request, Table, find_column, label_key, require_column
from auctionest.io.warnings import rounded_ids
from auctionest.numerics.arrays import Array

_SEGMENT = "segment:"
"""How the keys of the columns that the config's `by` names begin."""
_MAX_SEGMENTS = 50
"""The most levels that `by` may have. Each is a run of its own."""
OUTCOMES = ("n_bidders", "bid", "price", "winner", "action", "allocation", "transfer")
"""The roles that say how an auction turned out, and are not known beforehand."""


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
        """Plan to read `column` under `key`, and return the key. With a `name`, unusable cells drop their auctions."""
        columns = self.labels if label else self.numbers
        columns[key] = column
        if name is not None:
            self.checked[key] = name
        return key


@dataclass
class Reading:
    """A table as a method reads it.

    `auctions` are as they were written: nothing is scaled, and none is dropped unless it lies outside the `window`.
    Under `by`, a segment knows how many `segments_in_all` there are, and has no window of its own.
    """

    table: Table
    settings: DataSettings
    auctions: Auctions
    _plan: _Plan
    _n_rows: int
    window: Window | None = None
    segments_in_all: int = 1
    _chosen: Auctions | None = None

    def usable(self) -> Auctions:
        """Usable, kept and scaled, but neither homogenized nor screened for outliers. Each call counts its drops."""
        return _clean(self.auctions, self._plan, self.settings) if self._chosen is None else self._chosen

    def part(self, chosen: Auctions) -> "Reading":
        """A reading of some of the `usable` rows alone, with a ledger of its own."""
        written = self.auctions.take(None)
        written = written.drop_rows(~np.isin(written.positions, chosen.positions), "not chosen", warn=False)
        ledger = Ledger(self.table.source, rows_read=len(chosen.positions), auctions_read=len(chosen))
        return replace(
            self, auctions=replace(written, ledger=ledger), window=None, _chosen=replace(chosen, ledger=ledger)
        )

    @cached_property
    def cleaned(self) -> Auctions:
        """The auctions for the estimator: usable, kept, scaled and homogenized, with unsold lots set apart."""
        return set_apart(self._prepared[0])

    @property
    def homogenized(self) -> Homogenized | None:
        """The regression on the clean auctions, with unsold lots still among them. None without `data.homogenize`."""
        return self._prepared[1]

    @property
    def screening(self) -> outliers.Screening:
        """The outliers among the clean auctions, and what was done with them."""
        return self._prepared[2]

    @cached_property
    def _prepared(self) -> tuple[Auctions, Homogenized | None, outliers.Screening]:
        """Outliers are judged among homogenized amounts. If they are dropped, the regression is fitted again."""
        wanted = self.settings.homogenize
        usable = self.usable()
        regression = None if wanted is None else homogenize(usable, wanted)
        judged = usable if regression is None else regression.auctions
        screening = outliers.screened(judged, self.auctions, self.settings.outliers)
        if screening.dropped:
            usable = usable.drop(screening.marked, outliers.REASON, warn=False)
            regression = None if wanted is None else homogenize(usable, wanted)
        return usable if regression is None else regression.auctions, regression, screening

    def column(self, key: str) -> str:
        """The name in the table of a key of `auctions`, or of the column from which a thread's is derived."""
        names = self._plan.numbers | self._plan.labels
        return names[key if key in names else DERIVED_FROM[key]]

    def other_columns(self) -> OtherColumns:
        """Those that play no part in the estimate. One that only selects auctions, and a reserve, count as such."""
        plan = self._plan
        columns = plan.numbers | plan.labels
        used = {name for key, name in columns.items() if key != "reserve" and not key.startswith(("keep:", "amount:"))}
        used |= {find_column(self.table, name) or "" for name in self.settings.columns.potential_by_type.values()}
        return OtherColumns(self.table, used | {plan.auction or ""}, self._n_rows, self.settings)

    def segments(self) -> dict[str, "Reading"]:
        """One reading for each segment of the config's `by`, with a ledger of its own."""
        auctions = rules.drop_subtotals(self.auctions)
        for key, column in self._by.items():
            auctions = rules.drop_varying(rules.drop_unusable(auctions, key, column), key, column)
            if column in self.settings.keep:
                wanted = rules.meets_keep(auctions, auctions[key], column, self.settings)
                auctions = auctions.drop(auctions.any(~wanted), f"keep: {column}", warn=False)

        segments = self.segment_of(auctions)
        if len(segments.categories) > _MAX_SEGMENTS:
            named = " with ".join(f"'{column}'" for column in self._by.values())
            raise DataError(
                f"{self.table.source}: column {named} has {len(segments.categories):,} levels, and the limit for by "
                f"is {_MAX_SEGMENTS}. Merge them, or choose some with data.keep."
            )

        found = {}
        strata = stratify(segments.codes)
        for code, members in strata.items():
            own = auctions.take(members)
            ledger = Ledger(self.table.source, rows_read=len(own.positions), auctions_read=len(own))
            found[segments.categories[code]] = replace(
                self, auctions=replace(own, ledger=ledger), window=None, segments_in_all=len(strata)
            )
        return found

    @property
    def has_segments(self) -> bool:
        return bool(self._by)

    @property
    def _by(self) -> dict[str, str]:
        return {key: column for key, column in self._plan.labels.items() if key.startswith(_SEGMENT)}

    def segment_of(self, auctions: Auctions, names: Sequence[str] | None = None) -> pd.Categorical:
        """Each auction's segment, as `column=level, column=level`, or with other `names` for the columns.

        It is blank where any level is. Levels that are numbers come first, in their order.
        """
        places = []
        labels = []
        for key, name in zip(self._by, names or self._by.values(), strict=True):
            levels = auctions.first(key)
            order = np.argsort(pd.to_numeric(levels.categories, errors="coerce").to_numpy(dtype=float), kind="stable")
            places.append(np.append(np.argsort(order), -1)[levels.codes])
            labels.append([f"{name}={level}" for level in levels.categories[order]])

        distinct, codes = distinct_rows(np.column_stack(places))
        named = [
            None if row.min() < 0 else ", ".join(own[place] for own, place in zip(labels, row, strict=True))
            for row in distinct
        ]
        return pd.Categorical(named, categories=list(dict.fromkeys(filter(None, named))))[codes]

    def unmet(self) -> dict[str, Array]:
        """For each condition of `data.keep`, but those on how an auction turned out: the auctions that fail it."""
        auctions = self.auctions
        found = {}
        for name, key in self._plan.keep.items():
            role = key.removeprefix("amount:")
            if role in OUTCOMES:
                continue
            column = auctions[key]
            if role in AMOUNT_ROLES and "scale" in auctions:
                column = column / np.where(auctions["scale"] > 0, auctions["scale"], np.nan)
            if role == "group" and self.settings.groups:
                column = rules.group_labels(column, self.settings)
            found[name] = auctions.any(~rules.meets_keep(auctions, column, name, self.settings))
        return found

    def asked_for(self) -> Auctions:
        """The auctions that meet those conditions; or all, if none does."""
        unwanted = np.any([*self.unmet().values()], axis=0)
        return self.auctions if unwanted.all() or not unwanted.any() else self.auctions.take(np.flatnonzero(~unwanted))


def read_table(
    table: Table, layouts: Sequence[Layout], settings: DataSettings, by: str | list[str] | None = None
) -> Reading:
    """Read the columns of the first layout that suits the table, and group the rows. `by` names the segments."""
    plan = _plan(table, layouts, settings)
    for name in [by] if isinstance(by, str) else by or []:
        column = column_of(table, name, settings) if name in ROLES else None
        plan.add(_SEGMENT + name, column or require_column(table, name, "by"), label=True)

    auctions = _read(table, plan, settings)
    if plan.layout.has_every_type:
        rules.refuse_uncounted_types(auctions, settings)
        preference.refuse_unusable(auctions, settings)
    auctions = preference.with_preference(auctions, settings)
    n_rows = len(auctions.positions) + auctions.ledger.rows_dropped[NO_AUCTION_ID]
    if "date" in auctions:
        auctions = dated(auctions, plan.labels["date"], settings.day_first)
    if window := Window.of(auctions, settings):
        auctions = window.auctions()
    if settings.repeated_bidder == "sum" and "bid" in auctions:
        auctions = summed(auctions, plan.numbers | plan.labels)
    return Reading(table, settings, auctions, plan, n_rows, window)


def _plan(table: Table, layouts: Sequence[Layout], settings: DataSettings) -> _Plan:
    layout, roles = choose_layout(table, layouts, settings)
    plan = _Plan(layout, roles.pop("auction", None))
    if layout.row == "offer" and "bid" in roles:  # either role may name the offers
        roles["action"] = roles.pop("bid")
    if cluster := column_of(table, "cluster", settings):  # every layout takes it
        roles["cluster"] = cluster
    if "potential_bidders" in roles:  # before their sum, so that a faulty cell is counted under its type
        for name, column in settings.columns.potential_by_type.items():
            key = POTENTIAL + name
            plan.add(key, require_column(table, column, f"data.columns.{key}"), name=key)
    for role, column in roles.items():
        plan.add(role, column, label=role in LABEL_ROLES, name=role)
    _plan_date(plan, table, settings)

    regression = settings.homogenize or Homogenize()
    for name in (*layout.numbers, *layout.flags, *layout.amounts, *regression.covariates):
        plan.add(extra(name), require_column(table, name, "the config"), name=name)
    for name in regression.categorical:
        plan.add(extra(name, label=True), require_column(table, name, "the config"), label=True, name=name)
    if settings.scale_by is not None:
        plan.add("scale", require_column(table, settings.scale_by, "data.scale_by"), name=settings.scale_by)

    _plan_keep(plan, table, roles, settings)
    return plan


def _plan_date(plan: _Plan, table: Table, settings: DataSettings) -> None:
    """Every layout takes the role `date`. Only a window drops an auction for lack of one."""
    if column := column_of(table, "date", settings):
        plan.add("date", column, label=True)
        return
    for key in ("window_days", "as_of", "least_drift"):
        if getattr(settings, key) != DataSettings.model_fields[key].default:
            raise ConfigError(f"data.{key} needs each auction's date. Name its column with data.columns.date.")


def _plan_keep(plan: _Plan, table: Table, roles: dict[str, str], settings: DataSettings) -> None:
    """Find the key that each condition of `data.keep` tests. `roles` has the columns that the method reads anyway.

    A column that is read for this alone gets the prefix `amount:` if it is scaled like a bid, and `keep:` if not.
    """
    amounts = {column: role for role, column in roles.items() if role in AMOUNT_ROLES}
    for name, wanted in settings.keep.items():
        if name in roles or name == "n_bidders" or name in plan.labels.keys() & {"date"}:
            plan.keep[name] = name
            continue
        of_role = column_of(table, name, settings) if name in ROLES else None
        column = of_role or require_column(table, name, "data.keep")
        if column in amounts:
            plan.keep[name] = amounts[column]
        elif name in AMOUNT_ROLES:
            plan.keep[name] = plan.add(f"amount:{name}", column)
        else:
            as_number = isinstance(wanted, Limits) and not wanted.of_dates
            plan.keep[name] = plan.add(f"keep:{name}", column, label=not as_number)


def _read(table: Table, plan: _Plan, settings: DataSettings) -> Auctions:
    """The planned columns, grouped by auction. Only rows without an auction id are left out."""
    flags = [column for key, column in plan.numbers.items() if key in ("allocation", *map(extra, plan.layout.flags))]
    numbers = [column for column in plan.numbers.values() if column not in flags]
    cells = table.read(Request(numbers, flags, [*plan.labels.values(), *filter(None, [plan.auction])]))
    n_rows = len(cells)
    if not n_rows:
        raise DataError(f"{table.source}: there are no rows under the header. Check the file.")
    ledger = Ledger(table.source, n_rows + cells.skipped.total(), rows_dropped=cells.skipped, verdicts=cells.verdicts)
    ledger.notes += cells.notes

    columns = _columns(table, cells, plan, settings, ledger)
    for name in filter(None, (plan.auction, plan.labels.get("bidder"), plan.labels.get("winner"))):
        ledger.verdicts += rounded_ids(name, cells.columns[label_key(name)])

    if plan.auction is None:  # each row is an auction, numbered from 1
        order, starts, ids = None, np.arange(n_rows + 1), pd.RangeIndex(1, n_rows + 1)
    else:
        order, starts, ids = group_rows(cells.columns[label_key(plan.auction)], settings)
    ledger.auctions_read = len(ids)
    positions = pd.RangeIndex(n_rows) if order is None else order
    if order is not None:
        columns = {key: column[order] for key, column in columns.items()}

    if len(positions) == 0:
        raise DataError(f"{table.source}: column '{plan.auction}' is empty. Check data.columns.auction.")
    if orphans := n_rows - len(positions):
        ledger.rows_dropped[NO_AUCTION_ID] = orphans
        ledger.unusable[NO_AUCTION_ID] = "if they are bids, their auctions are incomplete"
    return Auctions(columns, starts, ids, positions, plan.layout, settings.side == "procurement", ledger)


def _columns(table: Table, cells: Cells, plan: _Plan, settings: DataSettings, ledger: Ledger) -> dict[str, Any]:
    """The entries of `Auctions.columns`, with the rows still in the table's order."""
    columns = {}
    for key, name in plan.labels.items():
        # A label that the config spells out is never missing, whatever its column is read for.
        keys = [other for other, column in plan.labels.items() if column == name]
        named = [item for other in keys for item in _mentions(other, plan, settings) if isinstance(item, str)]
        labels = as_labels(cells.columns[label_key(name)], settings, named, is_trait=key not in ("bidder", "winner"))
        labels = as_the_config_has_them(table, name, labels, _mentions(key, plan, settings))
        columns[key] = labels
        if settings.missing is None:  # R writes NA for a blank, in a column of states too, so the user is told
            for label in labels.categories[labels.categories.isin(MISSING)]:
                note = f"rows where {name} is {label}, read as a label (see data.missing)"
                ledger.notes[note] = int((labels == label).sum())
    for key, name in plan.numbers.items():
        columns[key] = cells.columns[name].to_numpy()
        if name in cells.unreadable:
            columns[rules.unreadable(key)] = cells.unreadable[name]
    return columns


def _mentions(key: str, plan: _Plan, settings: DataSettings) -> list[object]:
    """The labels and limits with which the config speaks of a column, in one flat list."""
    has_groups = key in ("group", "winner") and settings.groups
    kept = [settings.keep[name] for name, tested in plan.keep.items() if tested == key]
    mentions: list[object] = []
    for wanted in settings.groups.values() if has_groups else kept:
        mentions += wanted if isinstance(wanted, list) else [wanted]
    if key == "winner" and not has_groups:
        mentions += plan.layout.listed
    if key in ("group", "winner") and not has_groups:
        mentions += [*settings.columns.potential_by_type, *settings.preference]
    if key == "bidder" and "hidden_names" in settings.model_fields_set:
        mentions += settings.hidden_names
    mentions += [label for meaning in MEANINGS.get(key, ()) for label in getattr(settings.offers, meaning)]
    return mentions


def _clean(auctions: Auctions, plan: _Plan, settings: DataSettings) -> Auctions:
    """Apply the rules in order. An auction is counted under the first that drops it."""
    auctions = rules.drop_subtotals(auctions)
    auctions = mark_unsold(auctions)
    for role in ("group", "winner"):
        if settings.groups and role in auctions:
            auctions = rules.name_groups(auctions, role, settings)
    rules.warn_of_spellings(auctions)

    for key, name in plan.checked.items():
        auctions = rules.drop_unusable(auctions, key, name)
    auctions = rules.settle_reserves_and_prices(auctions)
    if "scale" in auctions:
        auctions = auctions.drop(auctions.any(auctions["scale"] <= 0), f"{settings.scale_by} is not positive")
        amounts = [key for key in auctions.columns if key.removeprefix("amount:") in AMOUNT_ROLES]
        amounts += map(extra, auctions.layout.amounts)
        auctions = auctions.with_columns(**{key: auctions[key] / auctions["scale"] for key in amounts})

    for role in ("n_bidders", "cluster"):
        if role in auctions:
            auctions = rules.drop_varying(auctions, role, role)
    if "bidder" in auctions:
        auctions = rules.hide_placeholders(auctions, settings)
    auctions = _settle_repeats(auctions, plan, settings)
    if "potential_bidders" in auctions:
        auctions = rules.check_potential(auctions)

    for name, key in plan.keep.items():
        auctions = auctions.drop(_unwanted(auctions, name, key, settings), f"keep: {name}", warn=False)
    if plan.layout.row == "offer":
        auctions = one_row_per_thread(auctions, plan.numbers | plan.labels, settings)
    if auctions.counts_bidders:
        rules.refuse_crowds(auctions, auctions.n_bidders)
    return auctions


def _settle_repeats(auctions: Auctions, plan: _Plan, settings: DataSettings) -> Auctions:
    """Leave one row for each bidder, or for each auction, as the layout has it."""
    if plan.layout.row == "history":
        return rules.final_bids(auctions, settings)
    if plan.layout.row == "auction":
        return rules.one_row_per_auction(auctions, plan.checked)
    if plan.layout.row == "bid":
        auctions = rules.one_bid_per_bidder(auctions, settings)
        disagrees = (auctions.n_bidders != auctions.sizes) & ~is_unsold(auctions)
        return auctions.drop(disagrees, "n_bidders disagrees with the rows")
    return auctions


def _unwanted(auctions: Auctions, name: str, key: str, settings: DataSettings) -> Array:
    """By auction: whether it fails the condition of `data.keep` under `name`, which tests the column `key`."""
    if key == "n_bidders":
        counts = np.where(is_unsold(auctions), 0, auctions.n_bidders)
        return ~rules.meets_keep(auctions, counts, name, settings)
    unwanted = auctions.any(~rules.meets_keep(auctions, auctions[key], name, settings))
    if key in ("bid", "price"):  # a limit on amounts says nothing about lots without any
        unwanted &= ~is_unsold(auctions)
    return unwanted
