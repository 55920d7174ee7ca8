"""The estimates, the table, the figure, the checks and the assumptions of the damages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from auctionest.conduct.but_for import ButFor
from auctionest.conduct.price_regression import flag_effect
from auctionest.data.auctions import Auctions, Ledger
from auctionest.errors import DataError
from auctionest.io.settings import Homogenize
from auctionest.methods.segments import Estimated
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.policy.new_lots import NewLots
from auctionest.policy.outcomes import FEWEST_LOTS
from auctionest.questions import undermines_values
from auctionest.results.findings import Chart, Findings
from auctionest.results.invariants import NOTHING
from auctionest.results.wording import counted
from auctionest.verdicts import WHOLE, Remedy, Verdict, failures, merged, passed, untried

OVERCHARGE = r"overcharge(\..*)?"
_BY_THE_MODEL = r"overcharge(\.amount)?"
_OF_VALUES = ("implausible", "smoothness", "bidder-count")
"""These checks doubt the values behind the bids. A price needs those only where clean lots with its bidders are few."""
_OUTSIDE = "outside-data:"
_MINOR = 0.05
"""Lots outside the clean ones' range undermine nothing if they hold less than this share of the money."""


@dataclass(frozen=True)
class Cases:
    """The usable `lots`, and what each is.

    Attributes:
        suspect: marks those whose overcharge is wanted.
        clean: marks those that are taken to be competitive.
        listed: marks the suspect ones, and those that would be but did not sell, or had no meeting of the ring.
        dropped: the ids of those that would be listed, but are not usable or not kept.
        column_counts: whether `collusion.suspect` marks some lots and not others.
        from_ring: whether but-for prices come from the ring's own bids, for want of clean lots.
    """

    lots: NewLots
    suspect: Array
    clean: Array
    listed: Array
    dropped: pd.Index
    column_counts: bool
    from_ring: bool = False

    @property
    def priced(self) -> Array:
        return self.suspect & ~self.lots.flags.blank

    @property
    def paid(self) -> Array:
        assert self.lots.price is not None
        return self.lots.price

    def flagged(self, among: Array, prefix: str = "") -> dict[str, Array]:
        """Each flag with this prefix that some of these lots have, and which have it."""
        marked = self.lots.flags.marked.items()
        return {name: own & among for name, own in marked if name.startswith(prefix) and (own & among).any()}


def _counts(flags: dict[str, Array]) -> str:
    return "; ".join(f"{name}: {own.sum():,}" for name, own in flags.items())


def add_overcharge(findings: Findings, cases: Cases, but_for: ButFor, config: Any) -> None:
    """The share and the amount, a row for each lot, and an account of the lots that have no but-for price."""
    auctions, priced, listed = cases.lots.auctions, cases.priced, cases.listed
    paid = cases.paid[priced].sum()
    if not paid > 0:
        why = (
            "add up to no positive price" if priced.any() else f"cannot be predicted ({_counts(cases.flagged(listed))})"
        )
        raise DataError(f"{auctions.ledger.source}: the suspect lots {why}. Check data.homogenize and data.columns.")
    harm = auctions.sign * (but_for.prices - cases.paid)
    amount = harm[priced].sum()
    limits = np.sort(amount + auctions.sign * but_for.limits(config.inference.level))
    findings.add_estimate("overcharge", WHOLE, amount / paid, limits / paid)
    findings.add_estimate("overcharge.amount", WHOLE, amount, limits)

    columns = {"bidders": auctions.sizes * np.isfinite(cases.paid), "paid": cases.paid, "predicted": but_for.prices}
    columns |= {"overcharge": harm, "flag": np.asarray(cases.lots.flags.column())}
    findings.add_rows(
        "damages", {"auction": auctions.ids[listed]} | {name: own[listed] for name, own in columns.items()}
    )
    if len(cases.dropped):
        findings.add_rows("damages", {"auction": cases.dropped, "flag": "dropped"})
    _add_chart(findings, cases, but_for)

    left_out = int((listed & ~priced).sum()) + len(cases.dropped)
    findings.diagnostics["damages"] = {
        "route": "ring" if config.collusion.ring else "suspect",
        "basis": "ring's bids" if cases.from_ring else "clean lots",
        "lots": int(priced.sum()),
        "lots_left_out": left_out,
        "clean_lots": int(cases.clean.sum()),
        "paid": paid,
        "predicted": but_for.prices[priced].sum(),
        "draws": len(but_for.moves) - 2,
        "fit_error": but_for.fit_error,
        "lots_error": but_for.lots_error,
    }
    if left_out:
        reasons = {name: own for name, own in cases.flagged(listed & ~priced).items() if not name.startswith(_OUTSIDE)}
        reasons |= {"dropped": np.ones(len(cases.dropped), dtype=bool)} if len(cases.dropped) else {}
        message = (
            f"The overcharge leaves out {counted(left_out, 'suspect lot')} ({_counts(reasons)}). See the table damages."
        )
        findings.fail("flagged-lots", message, scope=NOTHING)
    if not cases.from_ring:
        _check_range(findings, cases)


def _add_chart(findings: Findings, cases: Cases, but_for: ButFor) -> None:
    if cases.from_ring:  # every lot with as many members has the same ratio
        totals = pd.DataFrame({"bidders": cases.lots.auctions.sizes, "paid": cases.paid, "predicted": but_for.prices})
        totals = totals[cases.priced].groupby("bidders", as_index=False).sum()
        findings.add_rows("damages_by_bidders", {"group": WHOLE, **dict(totals)})
        title = "What was paid, and what competition among the named firms predicts"
        labels = ("Total price", "Number of bids")
        findings.charts.append(
            Chart("damages", title, "bars", "damages_by_bidders", "bidders", *labels, y="paid", shade="predicted")
        )
        return
    ratios = cases.paid / np.where(but_for.prices > 0, but_for.prices, np.nan)
    sides = {"suspect lots": cases.priced, "clean lots": cases.clean}
    ordered = {name: np.sort(ratios[own & np.isfinite(ratios)]) for name, own in sides.items()}
    if not all(map(len, ordered.values())):
        return
    points = np.unique([np.quantile(own, np.linspace(0.005, 0.995, 100), method="nearest") for own in ordered.values()])
    shares = {name: own.searchsorted(points, "right") / len(own) for name, own in ordered.items()}
    findings.add_rows("price_ratios", {"group": WHOLE, "ratio": points, **shares})
    caption = "If the suspect lots were priced as the clean ones are, the two curves would lie together."
    labels = ("Price paid over price predicted", "Share of lots at or below")
    title = "Prices against their competitive predictions"
    findings.charts.append(Chart("damages", title, "lines", "price_ratios", "ratio", *labels, caption))


def _check_range(findings: Findings, cases: Cases) -> None:
    flags = cases.flagged(cases.priced, _OUTSIDE) | cases.flagged(cases.priced, "reserve-outside-data")
    if not flags:
        findings.verdicts.append(passed("extrapolation", "The suspect lots lie within the range of the clean ones."))
        return
    outside = np.any(list(flags.values()), axis=0)
    share = cases.paid[outside].sum() / cases.paid[cases.priced].sum()
    remedy = "Add clean lots like them, or keep only comparable lots with data.keep."
    if "outside-data:price" in flags:
        remedy = "A large lot looks like an overpriced one here. Name its size with data.scale_by or data.homogenize."
    findings.fail(
        "extrapolation",
        f"The range of the clean lots does not cover {outside.sum():,} of "
        f"{counted(int(cases.priced.sum()), 'suspect lot')} ({_counts(flags)}), with {share:.0%} of what was "
        "paid. Their competitive prices are extrapolated, and the confidence limits do not allow for an error in "
        f"that. {remedy}",
        scope=OVERCHARGE if share >= _MINOR else NOTHING,
    )


def add_regression(findings: Findings, usable: Auctions, cases: Cases, model: Model, config: Any) -> None:
    """A coefficient b makes the but-for price exp(-b) times the one paid. A ring is no type among the `usable`."""
    used = np.flatnonzero(cases.priced | (cases.clean & np.isfinite(cases.paid)))
    auctions = usable.take(used)
    logged = {own.column for own in model.covariates.numbers if own.in_logs} if model.covariates else set()
    settings = config.data.homogenize or Homogenize()
    effect = flag_effect(auctions, cases.priced[used], settings, logged, config.inference.level)
    if effect is None:
        message = (
            "There is no plain regression: some price is not positive and so has no log, or the mark of a suspect lot "
            "is collinear with the controls."
        )
        findings.fail("not-identified", message, topic="regression")
        return
    coefficient, error, margin = effect
    margin = np.nan if findings.inference == "none" else margin
    share, *limits = auctions.sign * np.expm1(-coefficient + np.array([0, -margin, margin]))
    findings.add_estimate("overcharge.regression", WHOLE, share, np.sort(limits))
    findings.diagnostics["damages"]["regression"] = {"coefficient": coefficient, "std_error": error, "lots": len(used)}


def add_notes(findings: Findings, cases: Cases, fit: Estimated, ledger: Ledger, config: Any) -> None:
    """What the overcharge assumes, and which lots its fit left out. `ledger` is the fit's."""
    column, data = config.collusion.suspect, config.data
    word = cases.lots.auctions.value_word
    if config.collusion.ring:
        where = f" on a lot that {column} marks" if cases.column_counts else ""
        findings.presume(
            f"The named firms are taken to have bid as one wherever two of them met{where}, and to have "
            "competed on the clean lots."
        )
        if column is not None and not cases.column_counts:
            findings.presume(
                f"The column {column} is the same on every lot, so the firms' meetings decide which are suspect."
            )
    if cases.from_ring:
        findings.presume(
            f"Clean lots are too few to show the named firms' {word}s. So their best bid is taken to be the most "
            "profitable one for their best member, and outsiders to have known of the ring. If that bid was in fact "
            "competitive, the overcharge is too high. Its limits are for the expected overcharge on such lots."
        )
    else:
        described = "their bidders" + (
            " and the columns that the config names" if data.scale_by or data.homogenize else ""
        )
        findings.presume(
            "The clean lots are taken to be competitive, and the suspect ones to differ from them only in "
            f"{described}. Any other difference in {word}s counts as overcharge."
        )
    assert fit.findings.model is not None
    if fit.findings.model.rules.count_roles or cases.from_ring:
        findings.presume(
            "For the overcharge, each lot's number of bidders is taken as it was. Cover bids may have inflated it, "
            "which makes the overcharge too high; if firms stayed away, it is too low."
        )
    else:
        findings.presume("For the overcharge, bidders are taken to come as they did on the clean lots.")
    if ledger.dropped:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in ledger.dropped.items())
        findings.assumptions.append(f"The fit behind the overcharge left out some lots ({reasons}).")
    findings.approximations |= fit.findings.approximations
    findings.diagnostics["damages"] |= {"estimator": fit.findings.diagnostics["estimator"], "fit": ledger.summary()}


def pass_on_failures(findings: Findings, cases: Cases, fit: Estimated) -> None:
    """The fit's failed checks, as far as they undermine a predicted price. Its remedies have had no trial."""
    sizes = cases.lots.auctions.sizes
    similar = np.bincount(sizes[cases.clean], minlength=sizes.max() + 1)[sizes[cases.priced]]
    needs_values = "group" in cases.lots.auctions or cases.from_ring or similar.min() < FEWEST_LOTS
    where = "In the fit behind the overcharge"
    # Lots with one bidder bear on the advice on a reserve, and are not priced here.
    passed_over = {"lone-bidders", *(() if needs_values else _OF_VALUES)}
    failed = [own for own in fit.verdicts if own.status == "failed" and own.code not in passed_over]

    def offer(verdict: Verdict) -> list[Remedy]:
        settings = [
            Remedy(f"{own.words} That was not tried on this table.")
            for own in verdict.remedies
            if own.is_own_setting and own.needs_trial
        ]
        return settings[:1] + untried(verdict)

    for check in filter(undermines_values, failures(merged(failed, offer))):
        findings.fail(check["code"], f"{where}: {check['message']}", topic="damages", scope=_BY_THE_MODEL)
