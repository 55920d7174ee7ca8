"""Designs for the key `family` of `fpa-winner` and `spa-fixedpoint`."""

from benchmarks.coverage.design import Design, Truth
from benchmarks.winner_markets import Winners


def of_family(method, *options, held_out=False, sizes=(150, 2_000), effort=0.5, **others):
    winners = Winners.of(method, *options, **others)
    market = winners.market
    name = ", ".join([f"family: {market.law}{' costs' * market.procurement}", *options])
    return Design(
        name, winners.draw, lambda: Truth(winners.truth(), is_partial=True), winners.config, held_out, sizes, effort
    )


def family_designs(method):
    return [
        of_family(method, bidders=(4,), sizes=(150,), effort=3),
        of_family(method, law="weibull", procurement=True, bidders=(4,), sizes=(150,), effort=3, held_out=True),
        of_family(method, "lot effect", bidders=(2, 3, 6)),
        of_family(method, "covariate", "reserves", law="weibull", bidders=(3, 5), slack=0.1, held_out=True),
        of_family(method, "types", "unknown rivals", procurement=True, bidders=(3, 4), held_out=True),
        of_family(method, "lot effect", "covariate", law="weibull", procurement=True, bidders=(2, 5), held_out=True),
    ]
