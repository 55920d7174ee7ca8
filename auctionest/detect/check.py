"""A table's problems, and the methods that can read it."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from auctionest.checks.remedies import Rehearsal, Trials, called_for
from auctionest.checks.table.evidence import Evidence, find_flags
from auctionest.checks.table.several_units import UNFIT
from auctionest.checks.table.winner import shown_by
from auctionest.config.schema import Config
from auctionest.data.prepare import read_table
from auctionest.data.threads import COUNTER
from auctionest.detect.guesses import CHECK, Guess, Guesses
from auctionest.detect.guessing import guess, open_as_guessed
from auctionest.detect.market import BEST
from auctionest.detect.offer_log import value_range
from auctionest.detect.survey import Column, survey
from auctionest.errors import AuctionestError, ConfigError, DataError
from auctionest.io.layout import ROLES, Layout, choose_layout, column_of
from auctionest.io.reshape import WideTable, with_assumed_bidders, with_one_id
from auctionest.io.settings import DataSettings
from auctionest.io.table import Table
from auctionest.methods.catalog import METHODS, Method
from auctionest.results.findings import plain
from auctionest.results.invariants import with_affects
from auctionest.results.wording import number
from auctionest.verdicts import failures, merged, untried

_OUTLIER_RATIO = 100
"""An amount that is so many times the median is named as a problem."""
_NEEDED = ("header_row", "repeated_bidder", "offers")
"""Without these guesses a table could not be read at all."""
_OF_THE_MODEL = ("dependence", "spread")
"""The checks whose remedies `init` writes: they add to a model, and leave the table as it is."""


def check_table(config: Config, follow_flags: bool = False, frame: pd.DataFrame | None = None) -> dict[str, Any]:
    """Roles without a column are guessed, so that the methods can be tried on a table that has no config yet.

    With `follow_flags`, the methods are tried under every firm guess, as `init` will write them. Otherwise the side
    is left as the config has it, and a config that names columns is tried as it is written.
    """
    without_assumed = config.data.model_copy(update={"assumed_bidders": None})  # so only real columns are seen
    table, opening = open_as_guessed(without_assumed, frame)
    opened = opening.applied_to(config.data)
    columns = survey(table, opened)
    guesses = guess(table, columns, opened)
    guesses.roles |= opening.roles
    guesses.keys |= opening.keys
    settings = guesses.applied_to(config.data)
    as_written = table
    if settings.columns.auction != opened.columns.auction:
        table = with_one_id(table, settings.columns.auction, settings, "data.columns.auction")
    if not follow_flags:
        # Offers on unlike goods say nothing until they are divided by the list price.
        wanted = (*_NEEDED, "scale_by") if guesses.shape == "offers" else _NEEDED
        needed = {key: found for key, found in guesses.keys.items() if key in wanted}
        settings = Guesses(roles=guesses.roles, keys=needed).applied_to(config.data)
    own = {role: column_of(table, role, config.data) for role in ROLES}
    roles = {role: column for role in ROLES if (column := column_of(table, role, settings))}
    if isinstance(table, WideTable) and table.row_numbers:
        del roles["auction"]
    by_role = {role: column for role, name in roles.items() for column in columns if column.name == name}
    is_as_written = bool(config.data.columns.named) and not follow_flags
    tried = opened if is_as_written else settings
    flagged = _flagged_side(table, tried)
    guessed_side = guesses.keys.get("side")
    if flagged and (guessed_side is None or "CHECK" in guessed_side.evidence):
        evidence = f"column {flagged['column']} marks the {BEST[flagged['side']]} bid"
        guesses.keys["side"] = Guess(flagged["side"], evidence)
        if follow_flags and not config.data.side_stated:
            tried = tried.model_copy(update={"side": flagged["side"]})
    tried_table = as_written if is_as_written else table
    methods = [_try(method, tried_table, config, tried, with_remedies=not follow_flags) for method in METHODS.values()]
    for method in methods:
        if UNFIT in method.get("reason", ""):
            guesses.unfit = method["reason"]
            if "bid" in guesses.roles:
                guesses.roles["bid"] = replace(guesses.roles["bid"], firm=False)
    if is_as_written and any(method["suits"] for method in methods):  # the config needs no guess
        roles = {role: column for role, column in own.items() if column}
    return plain(
        {
            "source": table.source,
            "rows": len(columns[0].labels),
            "columns": [column.describe() for column in columns],
            "roles": roles,
            "guessed": [role for role, column in roles.items() if column != own[role]],
            "guesses": asdict(guesses),
            "repeated_bidders": _repeated_share(by_role),
            "problems": _problems(columns, by_role, tried.repeated_bidder == "sum"),
            "flagged_side": flagged,
            "methods": methods,
        }
    )


def _try(method: Method, table: Table, config: Config, settings: DataSettings, with_remedies: bool) -> dict[str, Any]:
    """Whether a method can read the table, what it would drop, and which of its checks fail.

    Without remedies in the messages, there is the `model` that those checks call for.
    """
    layouts = method.part("estimate").layouts(getattr(config, method.section))
    verdict: dict[str, Any] = {"method": method.name, "for": method.setting, "readable": False, "suits": False}
    try:
        table = with_assumed_bidders(table, settings)
        choose_layout(table, layouts, settings)
    except ConfigError as error:
        return verdict | {"reason": str(error)}
    except DataError:
        forms = [", ".join(layout.required + layout.flags) for layout in layouts]
        reason = "needs " + "; or ".join(forms)
        assuming = settings.model_copy(update={"assumed_bidders": 2})
        with suppress(AuctionestError):  # unless all that the table lacks is a count of bidders
            choose_layout(with_assumed_bidders(table, assuming), layouts, assuming)
            reason += ". If no column counts the bidders, data.assumed_bidders can assume a number"
        return verdict | {"reason": reason}

    tried = config.model_copy(update={"data": settings})
    rehearsal = Rehearsal(method, tried, table)
    try:
        verdicts = rehearsal.of_table
    except AuctionestError as error:
        return verdict | {"reason": str(error)}
    found = rehearsal.reading.auctions.ledger.summary()
    unwanted = sum(count for reason, count in found["dropped"].items() if not reason.startswith("keep:"))
    verdict |= {"readable": True, "suits": unwanted < found["auctions_used"], "refusal": _refusal(rehearsal)}

    if verdict["refusal"] is None:  # only a run that goes through has estimates to undermine
        verdicts = with_affects(verdicts, rehearsal.estimates, {})
    trials = Trials(method, tried, table, found["auctions_used"], verdicts)
    checks = merged(verdicts, trials.offer if with_remedies else untried)
    if not with_remedies and verdict["refusal"] is None:
        verdict["model"] = {
            key: {
                "value": value,
                "firm": True,
                "evidence": f"for the check {failure.code}: {failure.message.split('. ')[0]}",
            }
            for settings_of_model, failure in called_for(rehearsal, _OF_THE_MODEL)
            for key, value in settings_of_model.items()
        }
        verdict["model"] |= _for_log(rehearsal, "menu.correction" in verdict["model"])
    verdict |= {"warnings": [check["message"] for check in failures(checks)], "checks": checks}
    return verdict | {key: found[key] for key in ("auctions_used", "dropped", "rows_dropped")}


def _for_log(rehearsal: Rehearsal, are_correlated: bool) -> dict[str, Any]:
    """The keys of `menu` that `init` writes for a log of offers. No table shows why first offers `are_correlated`."""
    threads = rehearsal.reading.cleaned
    if threads.layout.row != "offer":
        return {}
    keys = {"menu.role": Guess("both", "or buyer, or seller")}
    if are_correlated:
        evidence = "the first offers are correlated. If the second reacts to the first, set reply: rank instead"
        keys["menu.correction"] = Guess("heterogeneity", CHECK + evidence)
        keys["menu.shock"] = Guess("any", "or normal, for narrower limits if the check normality passes")
    if limits := value_range(np.concatenate([threads[key] for key in ("action", COUNTER, "price")])):
        keys["menu.value_range"] = limits
    return {key: asdict(guess) for key, guess in keys.items()}


def _refusal(rehearsal: Rehearsal) -> str | None:
    """The error with which a run would stop, as far as its quick estimate shows."""
    try:
        _ = rehearsal.point_estimates
    except AuctionestError as error:
        return str(error)
    except MemoryError:
        return "it runs out of memory. Look for extreme amounts, and leave them out with data.keep."
    return None


def _flagged_side(table: Table, settings: DataSettings) -> dict[str, Any] | None:
    """The side that a bid table's winners show, and the column that marks them."""
    optional = ("bidder", "group") if settings.preference else ("bidder",)
    layout = Layout("bid", ("auction", "bid"), optional, preference_refusal=None)
    try:
        flags = find_flags(Evidence.of(read_table(table, [layout], settings)))
    except AuctionestError:
        return None
    shown = shown_by(flags)
    return None if flags is None or shown is None else {"side": shown, "column": flags.column}


def _repeated_share(roles: dict[str, Column]) -> float:
    """The share of auctions in which a bidder has two different bids."""
    if not {"auction", "bidder", "bid"} <= set(roles):
        return 0.0
    bids = pd.DataFrame({role: roles[role].labels for role in ("auction", "bidder", "bid")}).dropna().drop_duplicates()
    return bids["auction"][bids.duplicated(["auction", "bidder"])].nunique() / max(bids["auction"].nunique(), 1)


def _problems(columns: list[Column], roles: dict[str, Column], line_items: bool) -> list[str]:
    problems = []
    copies = pd.DataFrame({index: column.labels.codes for index, column in enumerate(columns)}).duplicated().sum()
    if copies and "bid" not in roles:
        problems.append(f"{copies:,} row(s) repeat another exactly.")
    elif copies:
        rule = "one of each is kept" if "bidder" in roles else "without a bidder column they count as equal bids"
        rule = "as line items, all are added up" if line_items else rule
        problems.append(f"{copies:,} row(s) repeat another exactly; {rule}.")
    if not line_items and (share := _repeated_share(roles)):
        problems.append(
            f"A bidder has two different bids in {share:.1%} of auctions. That suits a bid history; for sealed bids, "
            "see data.repeated_bidder."
        )
    if "auction" in roles and "bid" in roles and (alone := (roles["auction"].labels.value_counts() == 1).sum()):
        problems.append(f"{alone:,} auction(s) have one bid, which most methods cannot use.")
    for role, column in roles.items():
        if blank := column.labels.isna().sum():
            problems.append(f"{column.name} ({role}) is missing in {blank:,} row(s).")
        if role in ("bid", "price", "reserve"):
            problems += _problems_of_amounts(role, column, line_items)
    return problems


def _problems_of_amounts(role: str, column: Column, line_items: bool) -> list[str]:
    named = f"{column.name} ({role})"
    if column.numbers is None:
        return [f"{named} cannot be read as numbers."]
    faults = {
        "not a number": np.isnan(column.numbers).sum() - column.labels.isna().sum(),
        "infinite": np.isinf(column.numbers).sum(),
        "negative": (column.numbers < 0).sum(),
    }
    problems = [f"{named} is {fault} in {count:,} row(s)." for fault, count in faults.items() if count > 0]

    positive = column.numbers[(column.numbers > 0) & np.isfinite(column.numbers)]
    should_be_similar = role != "reserve" and not line_items
    if should_be_similar and len(positive) and positive.max() > _OUTLIER_RATIO * np.median(positive):
        problems.append(
            f"The highest {role} is {number(positive.max() / np.median(positive))} times the median. If the goods "
            "differ, see data.scale_by and data.homogenize; if it is an error, data.keep."
        )
    return problems
