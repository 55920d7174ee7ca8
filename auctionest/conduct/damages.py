"""The overcharge on the lots that the user marks, or on those where the members of a named ring met.

It is (sum of prices paid - sum of but-for prices) / (sum of prices paid), with the sign turned in a sale, so that a
positive number is harm. The but-for prices come from `gpv` on the clean lots. If too few of those have a member of the
ring, they come from the counterfactual in `ring`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from auctionest.checks.model.sample_size import FEWEST, check_few_draws
from auctionest.checks.table import unlike_goods
from auctionest.checks.table.evidence import Evidence
from auctionest.conduct import ring
from auctionest.conduct.but_for import as_new_lots, from_clean_lots
from auctionest.conduct.damages_report import Cases, add_notes, add_overcharge, add_regression, pass_on_failures
from auctionest.data.auctions import Auctions, Ledger, extra
from auctionest.data.prepare import Reading, read_table
from auctionest.errors import ConfigError, DataError
from auctionest.inference.runner import Runner
from auctionest.methods.catalog import METHODS
from auctionest.methods.gpv.estimate import layouts
from auctionest.methods.segments import Estimated
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.pipeline import estimated
from auctionest.results.findings import Findings
from auctionest.results.invariants import with_affects
from auctionest.results.wording import counted
from auctionest.theory.first_order import MIN_BIDS
from auctionest.verdicts import WHOLE


def add_damages(findings: Findings, reading: Reading, config: Any, runner: Runner) -> None:
    """Add the overcharge, if `collusion.suspect` or `collusion.ring` is set.

    Under `by`, a segment that allows none fails a check, and keeps its tests.
    """
    if config.collusion.suspect is None and not config.collusion.ring:
        return
    try:
        _add(findings, _as_gpv_reads(reading, config), config, runner)
    except DataError as error:
        if config.by is None:
            raise
        findings.fail("not-identified", f"There is no overcharge. {error}", topic="damages")


def _as_gpv_reads(reading: Reading, config: Any) -> Reading:
    """The same lots, with the columns that the `gpv` section needs, and with a ledger of their own."""
    own = [replace(layout, flags=reading.auctions.layout.flags) for layout in layouts(config.gpv)]
    again = read_table(reading.table, own, reading.settings)
    auctions = again.auctions.take(np.flatnonzero(again.auctions.ids.isin(reading.auctions.ids)))
    ledger = Ledger(reading.table.source, len(auctions.positions), len(auctions))
    return replace(again, auctions=replace(auctions, ledger=ledger), segments_in_all=reading.segments_in_all)


def _add(findings: Findings, reading: Reading, config: Any, runner: Runner) -> None:
    names = config.collusion.ring
    usable = reading.usable()
    cases = _cases(reading.auctions, usable, config)
    is_member = ring.member_rows(usable, names) if names else np.zeros(len(usable.positions), dtype=bool)
    shows_members = not names or config.gpv.symmetric or is_member[cases.clean[usable.auction_of_row]].sum() >= MIN_BIDS

    clean = int(cases.clean.sum())
    if shows_members and clean >= FEWEST:
        typed = ring.with_types(usable, is_member) if names and not config.gpv.symmetric else usable
        cases = replace(cases, lots=replace(cases.lots, auctions=typed))
        part = reading.part(typed.take(np.flatnonzero(cases.clean)))
        fit, model = _fitted(part, config, runner, "the clean lots")
        cases = replace(cases, clean=cases.clean & usable.ids.isin(part.cleaned.ids))
        but_for = from_clean_lots(model, cases.lots, cases.suspect, cases.clean, config.data, config.inference.level)
    elif names:
        as_one = _bidding_as_one(cases, is_member, config)
        serious = ring.without_cover(usable, is_member, as_one)
        part = reading.part(serious.take(np.flatnonzero(cases.clean | (as_one > 1))))
        fit, model = _fitted(part, config, runner, "the bids that are not cover")
        cases = replace(cases, from_ring=True)
        but_for = ring.if_competing(model, cases.lots, as_one, runner)
    else:
        raise DataError(
            f"{usable.ledger.source}: column '{config.collusion.suspect}' leaves {counted(clean, 'clean lot')}, and a "
            f"fit needs {FEWEST}. Add lots that have 0 or no in it, or name the firms with collusion.ring."
        )

    if WHOLE in fit.findings.no_limits:
        but_for = replace(but_for, moves=but_for.moves[-2:])
    add_overcharge(findings, cases, but_for, config)
    if not cases.from_ring:
        add_regression(findings, usable, cases, model, config)
    add_notes(findings, cases, fit, part.auctions.ledger, config)
    pass_on_failures(findings, cases, fit)
    findings.verdicts += check_few_draws(config.inference) if model.draws else []


def _cases(written: Auctions, usable: Auctions, config: Any) -> Cases:
    """With both keys, the ring bid as one on the marked lots alone, unless the column marks all or none."""
    column, names = config.collusion.suspect, config.collusion.ring
    source, lots = usable.ledger.source, as_new_lots(usable)
    limits_the_ring = column is not None and np.ptp(1 * usable.any(usable[extra(column)] > 0)) > 0

    def marked(auctions: Auctions) -> Array:
        if names and not limits_the_ring:
            return _members_present(auctions, ring.member_rows(auctions, names)) > 1
        return auctions.any(auctions[extra(column)] > 0)

    suspect = marked(usable)
    if names:
        lots.flags.add(
            "no-meeting", suspect & (_members_present(usable, ring.member_rows(usable, names)) < 2), blank=True
        )
    if not suspect.any() and not names:
        raise DataError(
            f"{source}: column '{column}' marks no usable lot. Mark some with 1 or yes, or remove collusion.suspect."
        )
    if names and not (suspect & ~lots.flags.blank).any():
        where = f"lot that '{column}' marks" if limits_the_ring else "usable lot"
        raise DataError(f"{source}: no two members of collusion.ring meet on any {where}. Check their names.")
    dropped = written.ids[marked(written) & ~written.ids.isin(usable.ids)]
    return Cases(lots, suspect & ~lots.flags.blank, ~suspect, suspect, dropped, bool(limits_the_ring))


def _members_present(auctions: Auctions, is_member: Array) -> Array:
    return np.bincount(auctions.auction_of_row[is_member], minlength=len(auctions))


def _bidding_as_one(cases: Cases, is_member: Array, config: Any) -> Array:
    """By lot: how many members bid as one against outsiders, or 0. Without outsiders a bid shows no value."""
    usable = cases.lots.auctions
    present = _members_present(usable, is_member)
    cases.lots.flags.add("no-outsider", cases.suspect & (present == usable.sizes), blank=True)
    as_one = present * (cases.suspect & ~cases.lots.flags.blank)
    if (contested := int(np.count_nonzero(as_one))) < MIN_BIDS:
        raise DataError(
            f"{usable.ledger.source}: the firms of collusion.ring met an outsider on {counted(contested, 'lot')}, "
            f"and too seldom bid apart, so nothing shows their {usable.value_word}s. Limits on competitive margins "
            "do not bound a ring's. Add lots from another time or place, and mark these with collusion.suspect."
        )
    if config.gpv.symmetric or not config.gpv.rivals_known:
        raise ConfigError(
            "Without clean lots, the ring is modelled as one bidder of its own type, whose presence outsiders know of. "
            "Remove " + ("gpv.symmetric." if config.gpv.symmetric else "gpv.rivals_known.")
        )
    return np.asarray(as_one)


def _fitted(part: Reading, config: Any, runner: Runner, what: str) -> tuple[Estimated, Model]:
    """A whole run of `gpv`, with its own regression, screen for outliers and checks."""
    try:
        with part.auctions.ledger.named_in_errors():
            fit = estimated(METHODS["gpv"], config, runner, part)
    except DataError as error:
        raise DataError(f"In the fit to {what}: {error}") from None
    if config.gpv.heterogeneity != "none":
        # gpv may leave a column to the heterogeneity. Here it matters, since the suspect lots may differ in it.
        unused = with_affects(unlike_goods.check(Evidence.of(part)), fit.estimates, {})
        fit = replace(fit, verdicts=fit.verdicts + unused)
    assert fit.findings.model is not None
    return fit, fit.findings.model
