"""From a table's auctions to the strata that the models work on: loosened for rounding, and in logs if need be."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.methods.ht_bounds.final_bids import Stratum, floors_and_ceilings
from auctionest.methods.ht_bounds.rounded_bids import divisors, find_unit
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.results.amounts import number
from auctionest.results.result import Findings


def prepare_strata(findings: Findings, auctions: Auctions) -> list[Stratum]:
    """Floors and ceilings in money that allow for rounding. The diagnostics get each stratum's number of auctions."""
    strata = _allow_for_rounding(findings, auctions, floors_and_ceilings(auctions, findings.settings))
    findings.diagnostics["auctions"] = {stratum.group: len(stratum) for stratum in strata}
    return strata


def on_additive_scale(strata: list[Stratum], settings: Settings, sign: float) -> list[Stratum]:
    """On the scale where an index or a common part adds to values: logs, or with `logs: false` money."""
    return [stratum.in_logs(sign) for stratum in strata] if settings.logs else strata


def _allow_for_rounding(findings: Findings, auctions: Auctions, strata: list[Stratum]) -> list[Stratum]:
    """The strata, loosened by the stated rounding unit or by one that the best bids show.

    A stated increment explains amounts on a lattice, so only without one are they taken to be rounded.
    """
    settings = findings.settings
    unit = settings.rounding_unit
    if unit is None:
        contested = [stratum for stratum in strata if stratum.size > 1]
        best_bids = np.concatenate([stratum.bids[:, -1] for stratum in contested])
        members = np.concatenate([stratum.members for stratum in contested])
        unit = find_unit(auctions, best_bids, members)
        if unit and (settings.increment or settings.increment_varies):
            findings.presume(
                f"Amounts come in steps of {number(unit)}, and are taken as bid. If they were rounded afterwards, "
                "set ht_bounds.rounding_unit."
            )
            return strata
    if not unit:
        return strata

    state = findings.presume if settings.rounding_unit is None else findings.assumptions.append
    state(f"Amounts are rounded to {number(unit)}, so each may be off by that much (ht_bounds.rounding_unit).")
    errors = np.broadcast_to(unit / divisors(auctions), len(auctions))
    return [stratum.loosened(errors[stratum.members]) for stratum in strata]
