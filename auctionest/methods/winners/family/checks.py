"""The checks of a family that was fitted to winners and prices."""

from dataclasses import replace

import numpy as np
import scipy

from auctionest.checks.model.fit import add_and_check
from auctionest.checks.table import bidders, reserve
from auctionest.inference.runner import Runner
from auctionest.methods.likelihood.checks import check_family, check_search, check_unseen_lots
from auctionest.methods.likelihood.fit import Fit, refitted
from auctionest.methods.likelihood.simulation import Simulated
from auctionest.methods.likelihood.statistics import Plan
from auctionest.methods.winners.checks import ONE_FOR_ALL_SIZES
from auctionest.methods.winners.family.table import PriceTable
from auctionest.methods.winners.settings import WinnerSettings
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.findings import Findings
from auctionest.results.invariants import EVERYTHING, NOTHING
from auctionest.verdicts import Remedy, passed

LEAST_SHARE = 0.05
"""Heterogeneity that gives less than this share of the variance of values fails no check."""
MOST_SHAPE_ERROR = 0.2
"""Under heterogeneity: the greatest standard error of the log of a family's spread at which its limits are trusted."""
_READ_BY_THE_FAMILY = {
    "bidders",
    "symmetric",
    "family",
    "heterogeneity",
    "seller_value",
    "public_reserve",
    "rivals_known",
}
"""The other keys steer only the nonparametric estimate."""


def check_fit(findings: Findings, plan: Plan, table: PriceTable, prices: Array, runner: Runner) -> None:
    """`prices` are on the average lot, with the signs of a sale."""
    fit = plan.fit
    check_search(findings, fit)
    check_unseen_lots(findings, fit)
    drawn = np.sort(Simulated.of(fit).price)
    add_and_check(
        findings, prices, lambda own: np.searchsorted(drawn, own, side="right") / len(drawn), table.scale.sign
    )
    _check_levels(findings, fit, table)
    if table.family != "spline":
        check_family(findings, plan, table.section, runner)
    if table.heterogeneity != "none":
        _check_separation(findings, fit, table)
        _check_unused_settings(findings, findings.settings, table.section)
    elif table.family != "spline":
        _check_heterogeneity(findings, plan, table, runner)


def _check_levels(findings: Findings, fit: Fit, table: PriceTable) -> None:
    """A lot's score for higher values averages zero at each number of potential bidders, and at each reserve."""
    lots, participation = fit.lots, fit.lots.participation
    by_type = fit.scores[:, fit.parameters.groups["values"]].reshape(len(lots), len(table.types), -1)
    scores, ones = by_type[..., 0].sum(axis=1), np.ones(len(lots))
    if lots.has_reserves:
        findings.verdicts += reserve.check_ranks(scores, ones, lots.reserves)
    if participation.of_lot is not None and np.ptp(participation.sizes):
        changes: list[tuple[str, object]] = [("heterogeneity", "multiplicative")] * (table.family != "spline")
        changes += [("rivals_known", not participation.known)] * (lots.shows == "first price")
        remedies = [
            Remedy(f"The prices fit {table.section}.{key}: {str(own).lower()}.", {f"{table.section}.{key}": own})
            for key, own in changes
        ]
        sizes = participation.sizes[participation.of_lot].astype(int)
        what = "prices beyond what competition gives"
        findings.verdicts.append(bidders.check_ranks(scores, sizes, ones, what, ONE_FOR_ALL_SIZES, remedies))


def _check_heterogeneity(findings: Findings, plan: Plan, table: PriceTable, runner: Runner) -> None:
    """Test the family against itself with heterogeneity, by the ratio of their likelihoods.

    A variance cannot be negative, so twice the log of that ratio is 0 half of the time, and else a chi-square.
    """
    fit = plan.fit
    specification = replace(fit.parameters.specification, heterogeneity=True)
    wider = refitted(fit, fit.lots, specification, runner, same_lattice=True)
    p_value = float(scipy.stats.chi2.sf(max(2 * (wider.log_likelihood - fit.log_likelihood), 0), 1) / 2)
    share = float(replace(plan, fit=wider).statistics(None)["lot_share"])
    evidence = f"Under the {table.family} family, a test for unobserved heterogeneity has the p-value {p_value:.2g}"
    if p_value >= FALSE_ALARM or share < LEAST_SHARE:
        findings.verdicts.append(passed("dependence", f"{evidence}. With prices alone the test has little power."))
        return
    key, form = f"{table.section}.heterogeneity", "multiplicative" if table.scale.multiplicative else "additive"
    value = table.auctions.value_word
    findings.fail(
        "dependence",
        f"{evidence}. The heterogeneity accounts for {share:.0%} of the variance of {value}s. Differences between lots "
        f"are then mistaken for differences between bidders, and {value}s are far too dispersed.",
        topic="by the family",
        remedies=[Remedy(f"Set {key}: {form}, which allows for it.", {key: form}, certain=True)],
    )


def _check_separation(findings: Findings, fit: Fit, table: PriceTable) -> None:
    """Fail if prices hardly separate the variance of the private component from that of the heterogeneity.

    Either one disperses the prices. The likelihood then has a curved ridge, which draws from a normal approximation
    do not follow.
    """
    shapes = fit.parameters.places("values")[1::2]
    error = float(np.sqrt(np.diag(np.linalg.inv(fit.information))[shapes].max()))
    if error > MOST_SHAPE_ERROR:
        findings.fail(
            "extrapolation",
            "The prices hardly separate unobserved heterogeneity from the private component of "
            f"{table.auctions.value_word}s, whose dispersion has a standard error of {error:.0%}. The confidence "
            "limits are then too narrow. More auctions would help, above all ones with other numbers of bidders.",
            topic="heterogeneity",
            scope=EVERYTHING,
        )


def _check_unused_settings(findings: Findings, settings: WinnerSettings, section: str) -> None:
    unused = [
        f"{section}.{key}"
        for key, field in type(settings).model_fields.items()
        if key not in _READ_BY_THE_FAMILY and getattr(settings, key) != field.default
    ]
    if unused:
        message = (
            f"Under heterogeneity there is no nonparametric estimate, and no use for {', '.join(unused)}. Remove it."
        )
        findings.fail("unused-setting", message, scope=NOTHING)
