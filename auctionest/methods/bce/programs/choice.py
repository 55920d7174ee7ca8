"""Which linear program serves a stratum."""

from auctionest.methods.bce.programs.bounding import ValueProgram
from auctionest.methods.bce.programs.distribution_fit import FitProgram
from auctionest.methods.bce.programs.explicit import CommonProgram, ExplicitProgram, PrivateProgram
from auctionest.methods.bce.programs.moments import MomentProgram
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.methods.bce.stratum import Stratum


def is_fast(stratum: Stratum) -> bool:
    return stratum.model == "common" and stratum.winning_bids is None


def _explicit(stratum: Stratum) -> ExplicitProgram:
    return CommonProgram(stratum) if stratum.model == "common" else PrivateProgram(stratum)


def value_program(stratum: Stratum) -> ValueProgram:
    if is_fast(stratum):
        return MomentProgram(build_obedience(stratum.profiles, stratum.slack), stratum.counts)
    return _explicit(stratum)


def fit_program(stratum: Stratum) -> FitProgram | ExplicitProgram:
    if is_fast(stratum):
        return FitProgram(build_obedience(stratum.profiles, stratum.slack), stratum.counts)
    return _explicit(stratum)
