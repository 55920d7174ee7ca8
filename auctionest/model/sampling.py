"""What a test of differences needs of a run: the replicates of its estimates, and a sketch of the auctions it used."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.clusters import Clusters
from auctionest.inference.cluster_error import effective_number
from auctionest.inference.replicates import Replicates
from auctionest.model.statistics import CdfEstimate, Number, Series, Statistic
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES

SKETCH_SIZE = 1024
"""A sketch keeps so many hashes. They give the share of auctions that two runs have in common to about 0.01."""
_SPARE_BITS = np.uint64(12)
"""Without these, a hash is a whole number that a float holds exactly."""


@dataclass(frozen=True)
class Sketch:
    """The least `hashes` of the contents of so many `lots`: a random sample, which every run draws in the same way.

    `repeated` is the share of lots whose content another lot has too. Ids and the order of rows play no part.
    """

    hashes: Array
    lots: int
    repeated: float

    @classmethod
    def of(cls, read: Auctions, used: Auctions) -> "Sketch":
        """Of the `used` lots, as they were `read`. Homogenized amounts would depend on the table's other lots."""
        columns = {key: read[key] for key in sorted(read.columns) if not key.startswith("keep:")}
        of_rows = pd.util.hash_pandas_object(pd.DataFrame(columns, copy=False), index=False).to_numpy()
        positions = np.concatenate([part.positions for part in (used, used.unsold) if part is not None])
        is_used = read.any(np.isin(read.positions, positions))
        contents = np.sort(np.add.reduceat(of_rows, read.starts[:-1])[is_used])

        # Lots with one content are numbered, so that each has a hash of its own.
        first = np.flatnonzero(np.append(True, contents[1:] != contents[:-1]))
        counts = np.diff(first, append=len(contents))
        numbers = np.arange(len(contents)) - np.repeat(first, counts)
        hashes = pd.util.hash_array(contents + numbers.astype(np.uint64))
        kept = min(SKETCH_SIZE, len(hashes))
        hashes = np.sort(np.partition(hashes, kept - 1)[:kept]) >> _SPARE_BITS
        return cls(hashes.astype(float), len(contents), float(counts[counts > 1].sum() / len(contents)))

    def shared_with(self, other: "Sketch") -> float:
        """The number of lots in both: J (n + m) / (1 + J), where J is the share of the least hashes that both have.

        Different lots may have one content, as with rounded prices. That happens between two samples no more often
        than within one, so the `repeated` share is taken off. Counting too few only makes a test more cautious.
        """
        least = np.union1d(self.hashes, other.hashes)
        if max(self.lots, other.lots) > SKETCH_SIZE:
            least = least[:SKETCH_SIZE]
        in_both = np.mean(np.isin(least, self.hashes) & np.isin(least, other.hashes))
        matched = min(in_both * (self.lots + other.lots) / (1 + in_both), self.lots, other.lots)
        by_chance = max(self.repeated, other.repeated) * np.sqrt(self.lots * other.lots)
        return float(max(matched - by_chance, 0))


@dataclass(frozen=True)
class Sampling:
    """How the estimates would vary with the sample.

    Attributes:
        names, groups: of the estimates that have replicates.
        centres: what the draws vary around. A reported quantile differs from it if it was put on a rounded amount.
        errors: a draw less its centre, in money, by estimate and draw.
        sketch: of the lots behind them.
        clusters: the effective number of clusters by which the errors were stretched, or None without the role.
    """

    names: list[str]
    groups: list[str]
    centres: Array
    errors: Array
    sketch: Sketch
    clusters: float | None = None

    @classmethod
    def of(
        cls, statistics: Iterable[Statistic], read: Auctions, used: Auctions, draws: int, rng: np.random.Generator
    ) -> "Sampling":
        """With the first so many `draws` of the statistics, which have the errors of `homogenize` and clusters."""
        clusters = Clusters.of(used)
        mix = rng.standard_normal(draws)
        scale, shift = (_error_of_mean(used, key, clusters) for key in ("factor", "shifted"))

        found, centres = {}, {}
        for name, group, own in _replicates(statistics) if draws else ():
            if own.draws is not None and len(own.draws) >= draws and np.isfinite(own.rows).all():
                is_value = name in (*QUANTILES, "mean")
                of_mix = scale * own.estimate * (is_value or name == "markup") + shift * is_value
                found[name, group] = own.draws[:draws] - own.estimate + of_mix * mix
                centres[name, group] = own.estimate
        return cls(
            [name for name, _ in found],
            [group for _, group in found],
            np.array(list(centres.values())),
            np.reshape(list(found.values()), (len(found), draws)),
            Sketch.of(read, used),
            None if clusters is None else effective_number(np.bincount(clusters.blocks)),
        )


def _error_of_mean(used: Auctions, key: str, clusters: Clusters | None) -> float:
    """The standard error of the mean of what `data.homogenize` took out, in logs for a factor.

    A run's own limits are for its table's average lot. Another sample has another average lot, by this much.
    """
    if key not in used:
        return 0.0
    effects = np.log(used.first(key)) if key == "factor" else used.first(key)
    deviations = effects - effects.mean()
    if clusters is not None:
        deviations = np.bincount(clusters.codes[: len(used)], deviations)
    return float(np.linalg.norm(deviations) / len(used))


def _replicates(statistics: Iterable[Statistic]) -> Iterator[tuple[str, str, Replicates]]:
    """The name, the group and the replicates, in money, of each number and each quantile of values."""
    for own in statistics:
        if isinstance(own, Number) and not isinstance(own, Series):
            yield own.name, own.group, Replicates.of(own.sign * own.replicates.rows)
        elif isinstance(own, CdfEstimate) and own.axis == "value":
            ranks = np.array([rank if own.sign > 0 else 1 - rank for rank in QUANTILES.values()])
            if own.cdf is not None:
                rows = [np.interp(ranks, np.maximum.accumulate(cdf), own.grid) for cdf in own.cdf.rows]
            else:
                assert own.quantiles is not None
                raw = Replicates(own.quantiles.raw, own.quantiles.draws)
                rows = [np.interp(ranks, own.quantiles.ranks, quantiles) for quantiles in raw.rows]
            for name, column in zip(QUANTILES, own.sign * np.transpose(rows), strict=True):
                yield name, own.group, Replicates.of(column)
