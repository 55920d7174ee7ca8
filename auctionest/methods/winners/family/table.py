"""A table of winners and prices, as the likelihood takes it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionest.data.auctions import LONE, Auctions
from auctionest.data.reserves import signed_reserves
from auctionest.data.unsold import drop_unsold
from auctionest.errors import ConfigError
from auctionest.methods.likelihood.lots import Lots, Participation, Shows
from auctionest.methods.likelihood.prices import kinds_of_price
from auctionest.methods.likelihood.table import Table, with_logs, without_lone_lots, without_remnants
from auctionest.methods.winners import lots as winners
from auctionest.methods.winners.settings import WinnerSettings
from auctionest.model.model import MOST_FAMILIES
from auctionest.numerics.arrays import Array

MOST_KINDS = {False: 20_000, True: 600}
"""The most combinations of a configuration and a winner, without and with reserves. Each has a table of its own."""


@dataclass(frozen=True)
class PriceTable(Table):
    """`outcomes` have one entry for each lot. `rivals_known` is None if the config does not say."""

    outcomes: winners.Lots
    shows: Shows
    rivals_known: bool | None

    @classmethod
    def of(
        cls, auctions: Auctions, settings: WinnerSettings, section: str, shows: Shows, has_reserves: bool
    ) -> "PriceTable":
        """Drops, and counts, the auctions that the model cannot have produced or that say nothing about values."""
        auctions = with_logs(auctions, settings.heterogeneity)
        if has_reserves:
            auctions = without_lone_lots(auctions)
        else:
            unused = {"reserve", *["potential_bidders"] * auctions.counts_bidders}
            columns = {key: column for key, column in auctions.columns.items() if key not in unused}
            auctions = replace(drop_unsold(auctions), columns=columns)

        def read(own: Auctions) -> tuple[Auctions, winners.Lots, Array]:
            own, outcomes = winners.read_lots(own, settings, section, second_price=shows == "second price")
            return own, *_one_entry_each(outcomes)

        auctions, outcomes, is_shared = read(auctions)
        sold = slice(len(auctions))
        bidders = _entered(outcomes)[0].sum(axis=1)[sold]
        # A lone bidder's price shows a value only if a reserve kept the rivals out.
        is_lone = (bidders < 2) & (np.isneginf(signed_reserves(auctions)[sold]) | (not _entered(outcomes)[1]))
        auctions = auctions.drop(is_lone, LONE, warn=False)
        auctions = auctions.drop(is_shared[sold][~is_lone], "bidders of different types tie for the win", warn=False)
        if has_reserves and _entered(outcomes)[1]:
            auctions = without_remnants(auctions, bidders[~is_lone & ~is_shared[sold]])
        auctions, outcomes, _ = read(auctions)

        family, known = settings.family or "spline", getattr(settings, "rivals_known", None)
        table = cls(auctions, section, family, settings.heterogeneity, has_reserves, outcomes, shows, known)
        table.refuse_unusable()
        return table

    def refuse_unusable(self) -> None:
        source, merge = (
            self.auctions.ledger.source,
            f"Merge them with data.groups, or set {self.section}.symmetric: true.",
        )
        if len(self.types) > MOST_FAMILIES:
            raise ConfigError(
                f"{source} has {len(self.types):,} bidders or types; a family serves at most {MOST_FAMILIES}. {merge}"
            )
        super().refuse_unusable()
        kinds, most = len(kinds_of_price(self.lots)[0]), MOST_KINDS[self.has_reserves]
        if kinds > most:
            raise ConfigError(
                f"{source} has {kinds:,} combinations of the bidders and the winner; with a family the limit is "
                f"{most:,}. Keep fewer numbers of bidders with data.keep, or use fewer types."
            )

    @property
    def types(self) -> list[str]:
        return self.outcomes.groups

    @cached_property
    def lots(self) -> Lots:
        outcomes, sold = self.outcomes, self.outcomes.sold
        entered, counts_entrants = _entered(outcomes)
        if self.shows == "second price":  # bids do not depend on it, and either way is only the quicker sum
            known = not (self.has_reserves and counts_entrants)
        else:
            known = len(self.types) == 1 or len(outcomes.configurations) == 1
            known = known if self.rivals_known is None else self.rivals_known
        participation = Participation.counted(entered, known, int(sold.all()) * self.has_reserves)
        if counts_entrants:
            participation = self.participation(entered, known)
        return Lots(
            self.scale,
            self.scale.of_money(outcomes.price[sold]),
            outcomes.winner[sold],
            entered * sold[:, None],
            np.zeros(len(self.types)),
            self.reserves,
            participation,
            self.level_terms,
            self.spread_terms[2],
            self.shows,
            counts_entrants,
        )


def _entered(outcomes: winners.Lots) -> tuple[Array, bool]:
    """By lot and type: the bidders who met the reserve, and True; or if the table lacks those, all who could bid."""
    if (outcomes.met != winners.UNKNOWN).all():
        return outcomes.met[:, None].astype(float), True
    return outcomes.configurations[outcomes.configuration].astype(float), outcomes.seen_only


def _one_entry_each(outcomes: winners.Lots) -> tuple[winners.Lots, Array]:
    """With one of any tied winners; and by lot, whether those were of different types."""
    lot = np.floor(np.cumsum(outcomes.weight) - outcomes.weight / 2)
    firsts = np.flatnonzero(np.diff(lot, prepend=-1))
    is_shared = np.maximum.reduceat(outcomes.winner, firsts) > np.minimum.reduceat(outcomes.winner, firsts)
    by_lot = {name: getattr(outcomes, name)[firsts] for name in ("configuration", "reserve", "price", "winner", "met")}
    return replace(outcomes, weight=np.ones(len(firsts)), **by_lot), is_shared
