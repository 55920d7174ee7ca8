"""Which linear program serves a stratum."""

from auctionest.methods.bce.programs.bounding import ValueBounds, ValueProgram
from auctionest.methods.bce.programs.distribution_fit import FitProgram
from auctionest.methods.bce.programs.explicit import CommonProgram, ExplicitProgram, PrivateProgram
from auctionest.methods.bce.programs.joint import IndependentProgram
from auctionest.methods.bce.programs.moments import MomentProgram
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.methods.bce.programs.separable import SeparableProgram, checked_deviations
from auctionest.methods.bce.programs.winning_bids import WinningBidProgram
from auctionest.methods.bce.strata import Stratum


def is_fast(stratum: Stratum) -> bool:
    """Whether one unknown for each profile will do: the value is common, and all bids are seen."""
    return stratum.model == "common" and stratum.winning_bids is None


def _explicit(stratum: Stratum) -> ExplicitProgram:
    return CommonProgram(stratum) if stratum.model == "common" else PrivateProgram(stratum)


def value_program(stratum: Stratum) -> ValueProgram:
    """A program that bounds moments at any tolerance, and can be reweighted for a resampling draw."""
    if is_fast(stratum):
        return MomentProgram(build_obedience(stratum.profiles, stratum.slack), stratum.counts)
    return _explicit(stratum)


def separates(stratum: Stratum) -> bool:
    """Whether the program falls into one part for each own bid, as `separable` needs."""
    tied_together = stratum.winning_bids is not None or (stratum.symmetric and len(stratum.type_names) > 1)
    return stratum.model == "private" and not tied_together


def bounding_program(stratum: Stratum, at_least: bool) -> ValueBounds:
    """The quickest for bounds, which need no resampling. `at_least` promises to ask only at the least tolerance."""
    if separates(stratum):
        return SeparableProgram(stratum, at_least)
    if stratum.model == "common" and not is_fast(stratum):
        return WinningBidProgram(stratum)
    program = value_program(stratum)
    if at_least and is_fast(stratum):
        program.least_tolerance()
        program.lp.keep_to_optimum()
    return program


def check_sizes(stratum: Stratum, resampled: bool) -> None:
    """Refuse what is too large, without solving anything."""
    if separates(stratum) and not resampled:
        checked_deviations(stratum)
    else:
        value_program(stratum)


def fit_program(stratum: Stratum) -> FitProgram | ExplicitProgram:
    """A program whose `tolerance_at` gives Q: the least slack at which a given distribution fits the bids."""
    if stratum.independent:
        return IndependentProgram(stratum)
    if is_fast(stratum):
        return FitProgram(build_obedience(stratum.profiles, stratum.slack), stratum.counts)
    return _explicit(stratum)
