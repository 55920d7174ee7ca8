"""Designs whose config is wrong for their table. Their numbers may well be wrong, but must not be wrong in silence."""

from dataclasses import replace
from functools import partial

from scipy import stats

from benchmarks import markets
from benchmarks.coverage import flaws, fpa_winner, gpv, ht_bounds, menu, moment_eq, spa_fixedpoint

LAW = stats.lognorm(0.4, scale=100)


def mistake(name, design, flaw=lambda draw: draw, **sections):
    """The design with a `flaw` in its table, and with these keys laid over the sections of its config."""
    config = design.config | {section: design.config.get(section, {}) | keys for section, keys in sections.items()}
    return replace(design, name=name, draw=flaw(design.draw), config=config, sizes=(200, 2_000), mistaken=True)


def named(module, name):
    (design,) = (design for design in module.DESIGNS if design.name == name)
    return design


def with_tick(draw):
    """A column that is 4% of each auction's highest amount, in cents."""

    def draw_with_tick(rng, auctions):
        table = draw(rng, auctions)
        highest = table["price"] if "price" in table else table.groupby("auction")["bid"].transform("max")
        return table.assign(tick=(0.04 * highest).round(2))

    return draw_with_tick


def unnamed_reserve(draw):
    return lambda rng, auctions: draw(rng, auctions).dropna().rename(columns={"reserve": "min_price"})


def outcome_as_covariate(design):
    return mistake("an outcome as a covariate", design, with_tick, data={"homogenize": {"covariates": ["tick"]}})


def typos_kept(design, flaw=lambda draw: draw):
    return mistake("typos kept", design, flaw, data={"outliers": "warn"})


def rivals_unknown(bidders):
    """Bidders who do not know their number, under the default that they do."""
    design = moment_eq.unknown_rivals("", LAW, bidders)

    def truth():
        # Whatever they know, the revenue is that of a second-price auction.
        return design.truth() | gpv.revenue(*markets.second_price_proceeds(LAW, bidders, 0.0))

    return mistake("rivals unknown", replace(design, truth=truth, config={}))


def hidden_quality(design):
    return mistake("lots of unlike quality", design, partial(flaws.hidden_quality, sd=0.2))


_GROSS_TYPOS = partial(flaws.mistyped, factor=100, one_in=1_000)
_SEALED = gpv.alike("", LAW, [2, 4], 60.0)
DESIGNS = {
    "gpv": [
        rivals_unknown([2, 3, 4, 6]),
        mistake("risk aversion ignored", gpv.alike("", LAW, [2, 5], 60.0, theta=0.5), gpv={"risk_aversion": 0}),
        outcome_as_covariate(_SEALED),
        typos_kept(_SEALED, _GROSS_TYPOS),
        hidden_quality(_SEALED),
        mistake("a reserve that is not named", gpv.with_reserve("", LAW, 4, 90.0, 60.0), unnamed_reserve),
    ],
    "moment-eq": [
        outcome_as_covariate(moment_eq.gpv("", LAW, 3)),
        typos_kept(named(moment_eq, "minimax, individual, Beta costs"), _GROSS_TYPOS),
    ],
    "fpa-winner": [
        outcome_as_covariate(fpa_winner.anonymous("", LAW, 3, 60.0)),
        typos_kept(fpa_winner.anonymous("", LAW, 3, 60.0), _GROSS_TYPOS),
    ],
    "spa-fixedpoint": [
        outcome_as_covariate(spa_fixedpoint.anonymous("", LAW, 3, 60.0)),
        mistake(
            "a covariate left out",
            spa_fixedpoint.anonymous("", LAW, 3, 60.0),
            partial(flaws.unlike, levels=lambda auctions: 5, effect=0.3),
        ),
    ],
    "ht-bounds": [
        outcome_as_covariate(ht_bounds.DESIGNS[0]),
        typos_kept(ht_bounds.DESIGNS[0], _GROSS_TYPOS),
    ],
    "menu": [typos_kept(named(menu, "double auction, sellers, mistyped prices"))],
}
