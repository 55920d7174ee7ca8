"""Whether winners lead their rivals by more than competing bidders would. `theory.competitive_share` has the bound."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.data.auctions import SAMPLE, Auctions, greatest
from auctionest.data.preference import scores
from auctionest.data.reserves import ROUNDING, signed_reserves
from auctionest.inference.cluster_error import effective_number, student_stretch
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import unit_between
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.theory.competitive_share import MOST_RETREAT, Obedience, design_effect
from auctionest.verdicts import Verdict, failed, not_testable, passed

CLEARLY_BELOW = 0.9
"""The check fails if the confidence limit on the share is below this."""
MEDIAN = 0.5
"""The estimate is the limit at this risk. The sample's own bound would be 0, since no lead is below the smallest."""
CHEAP_RISK = FALSE_ALARM / 2
LAX_MARGINS = {"cost": 1.0, "value": 10.0}
"""The greatest margins of `cheap_check`: costs above zero, and values up to eleven times the bid."""


@dataclass(frozen=True)
class Share:
    """An outer bound on the share of auctions that can be competitive, if margins lie within `margins`.

    `estimate` and `confident` are the programs behind the bound and its confidence limit. Both are None if a sentence
    says why the table is `untested`, and the second also without inference. `exempt` counts the auctions that are taken
    as competitive untested. `distances` has how far each bid is ahead of its best rival, as a share of itself.
    """

    margins: tuple[float, float]
    auctions: int
    exempt: int
    distances: Array
    untested: str | None = None
    estimate: Obedience | None = None
    confident: Obedience | None = None

    @property
    def upper(self) -> float:
        """The bound. It is 1 for an untested table."""
        return 1.0 if self.estimate is None else self.estimate.share(self.margins[1])

    @property
    def limit(self) -> float:
        """Its upper confidence limit, or NaN."""
        return np.nan if self.confident is None else self.confident.share(self.margins[1])


@dataclass(frozen=True)
class _Contests:
    """By auction: `leads` and `gaps` as `Obedience` takes them, and the winner's least `steps`. By bid: `distances`."""

    leads: Array
    gaps: Array
    steps: Array
    distances: Array


def competitive_share(auctions: Auctions, margins: tuple[float, float], risk: float | None) -> Share:
    """Bound the share among clean sealed bids. Its limit fails with probability `risk`; None asks for no limit."""
    contests = _contests(auctions)
    leads = contests.leads
    exempt = np.isnan(leads)
    facts = (margins, len(auctions), int(exempt.sum()), contests.distances)
    if exempt.all():
        return Share(*facts, "No auction has a winning bid above zero and a rival, so winners' leads were not tested.")
    if np.median(contests.steps[~exempt]) > MOST_RETREAT:
        why = f"Bids move in steps of over {MOST_RETREAT:.0%} of themselves, too coarse for a test of winners' leads."
        return Share(*facts, why)

    inflation = stretch = 1.0
    if "cluster" in auctions:
        clusters, labels = pd.factorize(auctions.first("cluster").codes)
        if len(labels) < 2:
            return Share(*facts, "All auctions are in one cluster, so winners' leads were not tested.")
        inflation = design_effect(leads, clusters)
        if risk is not None and risk < MEDIAN:
            stretch = student_stretch(effective_number(np.bincount(clusters)), 1 - 2 * risk) ** 2

    def program(leads: Array, gaps: Array, risk: float | None) -> Obedience:
        if risk is None:
            return Obedience.from_sample(leads, gaps, margins[0], MEDIAN, inflation)
        return Obedience.from_sample(leads, gaps, margins[0], min(risk, MEDIAN), inflation * stretch)

    most_telling = program(np.where(exempt, np.nan, MOST_RETREAT), np.where(exempt, np.inf, 0), risk)
    if most_telling.share(margins[1]) >= CLEARLY_BELOW:
        clustered = " in so few clusters" if "cluster" in auctions else ""
        return Share(
            *facts,
            f"{(~exempt).sum():,} auction(s) with a rival, of {len(auctions):,}, are too few{clustered} for a test of "
            f"winners' leads that allows margins up to {_percent(margins[1])} of the bid.",
        )
    confident = None if risk is None else program(leads, contests.gaps, risk)
    return Share(*facts, None, program(leads, contests.gaps, None), confident)


def check(share: Share) -> Verdict:
    """Fails if the confidence limit is clearly below 1."""
    program = share.confident
    if program is None:
        return not_testable("competition", share.untested or "Without inference, winners' leads were not tested.")
    least, most = map(_percent, share.margins)
    if share.limit >= CLEARLY_BELOW:
        return passed(
            "competition",
            f"Winners' leads are not clearly wider than competition allows at margins from {least} to {most} of the "
            "bid. That says little: a ring with close cover bids, or one that rigs only some lots, would pass too.",
        )

    if program.won(share.margins[1]) < CLEARLY_BELOW:
        evidence = (
            "Winners seldom have a close rival, so they would have earned more by bidding a little less aggressively."
        )
        causes = (
            "greater margins, strong aversion to risk, an award on more than price, a least step between bids, and "
            "close bids missing from the table"
        )
    else:
        evidence = "Runners-up lose so narrowly that they would have earned more by bidding a little more aggressively."
        causes = f"margins below {least}, a limit on bids, and bids that follow a published price"
    return failed(
        "competition",
        f"{evidence} If margins are from {least} to {most} of the bid, at most {np.ceil(100 * share.limit):.0f}% of "
        f"auctions can be competitive (an upper confidence limit). Agreed bids leave this pattern, but so can "
        f"{causes}. Values and margins that assume competition may be far off.",
        topic="winners",
    )


def cheap_check(auctions: Auctions) -> Verdict:
    """The check for a method that assumes competition. It takes no setting, and so allows very great margins."""
    margins = (0.0, LAX_MARGINS[auctions.value_word])
    return check(competitive_share(auctions.sample(SAMPLE), margins, CHEAP_RISK))


def _percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.995 else f"{100 * share:.3g}%"


def _contests(auctions: Auctions) -> _Contests:
    """How each auction's two best scores stand to each other, with a step of the bids' lattice allowed either way.

    A bidder stops a retreat at a public reserve, which lies beyond any rival's bid and so matters only to a lone
    bidder, who is exempt. If some bids miss their reserve it may be secret, and it then counts as one more rival.
    """
    auctions = _as_made(auctions)
    of_row = auctions.auction_of_row
    bids = auctions["bid"]
    signed = auctions.sign * scores(auctions)
    best = greatest(auctions, signed)
    is_best = signed == best[of_row]
    is_tied = np.bincount(of_row[is_best], minlength=len(auctions)) > 1
    second = np.where(is_tied, best, greatest(auctions, np.where(is_best, -np.inf, signed)))

    reserves = signed_reserves(auctions)[: len(auctions)]
    lowest_valid = reserves - ROUNDING * np.abs(reserves)
    is_secret = (signed < lowest_valid[of_row]).any()
    rival = np.maximum(second, reserves) if is_secret else second

    with np.errstate(divide="ignore", invalid="ignore"):
        steps = _steps(auctions)
        winners_step = greatest(auctions, np.where(is_best, steps, 0))
        runners_step = greatest(auctions, np.where(signed == second[of_row], steps, 0))
        leads = (best - rival) / np.abs(best) - winners_step
        gaps = (best - second) / np.abs(second) + runners_step
        distances = (signed - np.where(is_best, second[of_row], best[of_row])) / np.abs(signed)

    is_tested = np.isfinite(rival) & (best >= lowest_valid) & (auctions.sign * best > 0)
    can_advance = np.isfinite(second) & (second >= lowest_valid) & (auctions.sign * second > 0)
    return _Contests(
        np.where(is_tested, np.maximum(leads, 0), np.nan),
        np.where(can_advance, gaps, np.inf),
        winners_step,
        distances[np.isfinite(distances) & (bids > 0)],
    )


def _as_made(auctions: Auctions) -> Auctions:
    """With what `data.homogenize` took out put back: margins are shares of the bids that were made."""
    if "factor" not in auctions:
        return auctions
    shift = auctions.columns.get("shifted", 0.0)
    made = {key: auctions[key] * auctions["factor"] + shift for key in ("bid", "reserve") if key in auctions}
    noise = ROUNDING * np.abs(shift)
    return auctions.with_columns(**{key: np.where(np.abs(own) <= noise, 0, own) for key, own in made.items()})


def _steps(auctions: Auctions) -> Array:
    """By row: the step of the bids' lattice as a share of the bid. It may be one of money, or of `data.scale_by`."""
    bids = auctions["bid"]
    steps = np.zeros(len(bids))
    for amounts in [bids, bids * auctions["scale"]] if "scale" in auctions else [bids]:
        amounts = amounts / (np.abs(amounts).mean() or 1)
        # Single precision joins the amounts that scaling and its undoing have parted.
        distinct, counts = np.unique(amounts.astype(np.float32), return_counts=True)
        if len(distinct) > 1:
            unit = max(unit_between(distinct, counts), float(np.diff(distinct).min()))
            steps = np.maximum(steps, unit / np.abs(amounts))
    return steps
