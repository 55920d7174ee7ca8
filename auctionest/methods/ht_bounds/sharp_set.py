"""The sharp set for a parametric family under independence: Theorem 2 as a maximum flow.

F is in the set exactly when ordered bids can be coupled with ordered values so that each value
is at least its bid and the second-highest is at most the ceiling. Amounts are cut into cells,
and the criterion is the probability that no coupling can match. Cells only add couplings, so
the test errs toward accepting and becomes exact as they shrink. With more than three bidders
only the top three are coupled, which gives an outer set.
"""

import math
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import betainc, log_ndtr

from auctionest.checks import grid_edge
from auctionest.inference.resampling import bayesian_counts, critical_value
from auctionest.inference.runner import Generators, Runner, batches
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.settings import Family
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array, ranges
from auctionest.numerics.lp import LinearProgram
from auctionest.results.parameter_set import add_parameter_set, parameter_chart, parameter_grid
from auctionest.results.result import Findings

CELLS = {2: 30, 3: 12}
MIN_AUCTIONS = 20


class Cells:
    """A stratum's distinct profiles: the cells of its top bids, then the cell of the ceiling."""

    def __init__(self, stratum: Stratum) -> None:
        self.size, self.depth = stratum.size, min(stratum.size, 3)
        amounts = np.column_stack([stratum.bids[:, -self.depth :], stratum.ceiling])
        shares = np.linspace(0, 1, CELLS[self.depth] + 1)[1:-1]
        self.edges = np.unique(np.quantile(amounts[np.isfinite(amounts)], shares, method="inverted_cdf"))
        cells = np.searchsorted(self.edges, amounts)
        self.profiles, self.counts = np.unique(cells, axis=0, return_counts=True)
        self.nodes = np.array(list(combinations_with_replacement(range(len(self.edges) + 1), self.depth)))

    def node_probabilities(self, cdf: Array) -> Array:
        """The chance that the top values fall in each node's cells, given F at the edges."""
        below = np.append(cdf, 1.0)
        chance, nodes = np.diff(below, prepend=0.0), self.nodes
        higher = nodes > nodes[:, :1]
        n_higher = higher.sum(axis=1)
        repeated = (self.depth == 3) & (n_higher == 2) & (nodes[:, -1] == nodes[:, -2])
        ways = np.array([math.perm(self.size, count) for count in range(self.depth)])[n_higher] / (1 + repeated)
        rest, needed, lowest = self.size - n_higher, self.depth - n_higher, nodes[:, 0]
        within = np.clip(chance[lowest] / np.maximum(below[lowest], 1e-300), 0, 1)
        enough = betainc(needed, rest - needed + 1, within)
        return ways * np.where(higher, chance[nodes], 1).prod(axis=1) * below[lowest] ** rest * enough


class Flow:
    """Sources send their mass along arcs to nodes, between which it may move on, until nodes are full."""

    def __init__(self, n_sources: int, n_nodes: int, entries: tuple[Array, Array], moves: tuple[Array, Array]) -> None:
        self.lp = lp = LinearProgram()
        entering, moving = lp.add_columns(len(entries[0]), cost=-1.0), lp.add_columns(len(moves[0]))

        def incidence(ends: Array, count: int) -> sparse.coo_array:
            return sparse.coo_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), shape=(count, len(ends)))

        self._sources = lp.add_rows((entering, incidence(entries[0], n_sources)))
        net = incidence(moves[1], n_nodes) - incidence(moves[0], n_nodes)
        self._nodes = lp.add_rows((entering, incidence(entries[1], n_nodes)), (moving, net))

    def unmatched(self, supply: Array, capacity: Array) -> float:
        scale = len(self._sources)
        self.lp.set_row_bounds(self._sources, upper=supply / supply.sum() * scale)
        self.lp.set_row_bounds(self._nodes, upper=capacity / capacity.sum() * scale)
        return max(1 + self.lp.solve().objective / scale, 0.0)


def coupling(cells: Cells) -> Flow:
    """A profile enters at each admissible cell of the second-highest value; the other values then rise."""
    n_cells, profiles, nodes = len(cells.edges) + 1, cells.profiles, cells.nodes
    index = np.full((n_cells + 1,) * cells.depth, -1)
    index[tuple(nodes.T)] = np.arange(len(nodes))
    lengths = profiles[:, -1] - profiles[:, -3] + 1
    source = np.repeat(np.arange(len(profiles)), lengths)
    entry = profiles[source, :-1]
    entry[:, -2] = ranges(profiles[:, -3], lengths)
    entry[:, -1] = np.maximum(entry[:, -1], entry[:, -2])
    steps = np.delete(np.eye(cells.depth, dtype=int), -2, axis=0)
    heads = np.concatenate([index[tuple((nodes + step).T)] for step in steps])
    tails = np.tile(np.arange(len(nodes)), len(steps))
    return Flow(len(profiles), len(nodes), (source, index[tuple(entry.T)]), (tails[heads >= 0], heads[heads >= 0]))


def _unmatched(cells: Cells, cdfs: Array) -> Array:
    flow = coupling(cells)
    return np.array([flow.unmatched(cells.counts, cells.node_probabilities(cdf)) for cdf in cdfs])


def _sampling_errors(cells: Cells, generators: Generators) -> Array:
    """The greatest excess of resampled over sample probability, across all test sets and so all F."""
    floors, ceilings = cells.profiles[:, :-1], cells.profiles[:, -1]
    inside = (floors[:, None] >= floors).all(axis=2) & (ceilings[:, None] <= ceilings)
    none = np.empty(0, dtype=int)
    flow = Flow(len(floors), len(floors), (np.nonzero(inside)[0], np.nonzero(inside)[1]), (none, none))
    return np.array([flow.unmatched(cells.counts, bayesian_counts(cells.counts, rng)) for rng in generators])


def family_cdf(name: str, parameters: pd.DataFrame, points: Array, support: Support) -> Array:
    """Each parameter row's CDF at `points`, truncated to the known limits, with the signs of a sale."""
    first, second = (parameters[column].to_numpy()[:, None] for column in Family.PARAMETERS[name])
    amounts = support.sign * np.concatenate([support.limits, points])
    with np.errstate(divide="ignore", over="ignore"):
        if name == "uniform":
            survival = np.clip((first - amounts) / second + 0.5, 0, 1)
        elif name == "weibull":
            survival = np.exp(-((np.maximum(amounts, 0) / first) ** second))
        else:
            scores = (first - (np.log(np.maximum(amounts, 0)) if name == "lognormal" else amounts)) / second
            survival = np.exp(log_ndtr(scores))
    mass = survival[:, :1] - survival[:, 1:2]
    # A distribution with no mass between the limits is treated as lying at the lower one.
    cdf = np.divide(survival[:, :1] - survival[:, 2:], mass, out=np.ones_like(survival[:, 2:]), where=mass != 0)
    return np.clip(cdf, 0, 1)


def _with_default_axes(family: Family, support: Support, band: Array) -> Family:
    """Ranges around the quartiles of the two bounds."""
    quartiles = support.sign * np.array([[np.interp(p, side, support.grid) for p in (0.25, 0.75)] for side in band])
    quartiles = np.maximum(quartiles, np.abs(support.grid).max() / 100)
    low, high = (
        np.log([quartiles.min(), quartiles.max()]) if family.name == "lognormal" else (quartiles.min(), quartiles.max())
    )
    spread = max(high - low, abs(high) / 100)
    spans = {"mu": (low, high), "centre": (low, high), "scale": (low, high), "shape": (0.5, 10.0)}
    spans |= {"sigma": (spread / 20, 1.25 * spread), "width": (spread / 5, 3 * spread)}
    return family.with_defaults({name: (*span, 25) for name, span in spans.items()})


def add_sharp_set(
    findings: Findings,
    strata: list[Stratum],
    support: Support,
    band: Array,
    inference: InferenceSettings,
    runner: Runner,
) -> None:
    """`band` holds the pointwise bounds, which every member of the set must also meet."""
    family = _with_default_axes(findings.settings.family, support, band)
    parameters = parameter_grid(family.axes())
    tested = [stratum for stratum in strata if stratum.size > 1 and len(stratum) >= MIN_AUCTIONS]
    tested = tested or [max((stratum for stratum in strata if stratum.size > 1), key=len)]
    largest = max(map(len, tested))
    tolerance = findings.settings.tolerance
    tolerance = 0.5 / np.sqrt(largest) if tolerance is None else tolerance
    findings.fill(family=family, tolerance=float(tolerance))

    unmatched, errors = [], []
    for stratum in tested:
        cells, weight = Cells(stratum), np.sqrt(len(stratum) / largest)
        tasks = batches(family_cdf(family.name, parameters, cells.edges, support), 100)
        unmatched.append(
            weight * np.concatenate(runner.map(f"{stratum.group}: coupling", partial(_unmatched, cells), tasks))
        )
        if findings.inference != "none":
            draw = partial(_sampling_errors, cells)
            errors.append(weight * runner.batched_draws(f"{stratum.group}: draws", draw, inference.draws, batch=50))
    needed = np.max(unmatched, axis=0)
    cdfs = family_cdf(family.name, parameters, support.grid, support)
    in_pointwise = np.maximum(band[0] - cdfs, cdfs - band[1]).max(axis=1) <= tolerance
    in_set, in_region = in_pointwise & (needed <= tolerance + 1e-9), None
    if errors:
        findings.diagnostics["coupling_cutoff"] = cutoff = critical_value(np.max(errors, axis=0), inference.level)
        in_region = needed <= max(cutoff, tolerance) + 1e-9
    add_parameter_set(
        findings,
        "all",
        parameters,
        needed,
        in_set,
        in_region,
        prefix="family.",
        more={"in_pointwise": in_pointwise},
    )
    findings.verdicts += grid_edge.check("all", parameters, in_set, in_region, "ht_bounds.family")
    findings.diagnostics["parameter_points"] = {"in_pointwise_bounds": in_pointwise.sum(), "in_set": in_set.sum()}
    if not in_set.any():
        findings.empty |= in_region is None or not in_region.any()
        reporting_checks.warn_of_no_family(findings, needed.min())
    sharp = len(tested) == sum(stratum.size > 1 for stratum in strata) and tested[-1].size <= 3
    findings.assumptions.append(
        f"Quantities named family.* also assume a {family.name} distribution. Their set is "
        + (
            "sharp, up to the cells of the coupling test."
            if sharp
            else "an outer set: the coupling test used the top three bids, in strata of 20 auctions or more."
        )
    )
    units = dict.fromkeys(parameters, "log money" if family.name == "lognormal" else "money") | {"shape": ""}
    caption = "The tolerance is the share of auctions whose bids no values from that distribution can explain."
    findings.charts.append(parameter_chart(f"Parameters of the {family.name} family", family.axes(), units, caption))
