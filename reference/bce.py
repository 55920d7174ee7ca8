"""Theorem 6 as printed: one variable per bid profile and value. Amounts are in grid steps."""

import time
from collections import Counter, defaultdict
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

TIME_LIMIT = 60


def utility(bid, rival_bids, values, procurement=False):
    """A bidder's payoff at each value; ties split evenly."""
    best = min(bid, *rival_bids) if procurement else max(bid, *rival_bids)
    share = (bid == best) / (1 + sum(rival == best for rival in rival_bids))
    return share * (bid - values if procurement else values - bid)


def symmetrized(auctions):
    """The distribution of ordered profiles when labels are assigned at random."""
    phi = Counter()
    for bids in auctions:
        orders = list(permutations(map(int, bids)))
        for order in orders:
            phi[order] += 1 / len(orders) / len(auctions)
    return dict(phi)


def sorted_profiles(auctions):
    counts = Counter(tuple(sorted(map(int, bids))) for bids in auctions)
    return {profile: count / len(auctions) for profile, count in counts.items()}


class TextbookLp:
    """Variables: x(v | b), then one regret per (bidder, own bid), then the tolerance.

    With `same_rows`, it has the product's rows and no others: sorted profiles, bidders averaged,
    and only the deviations that can be best. Otherwise each bidder has a row for every deviation.
    """

    def __init__(self, phi, top, slack, procurement=False, same_rows=False):
        self.top, self.slack, self.values, self.seconds = top, slack, np.arange(top + 1.0), 0.0
        self.phi = np.array(list(phi.values()))
        n, width = len(next(iter(phi))), top + 1
        seats = defaultdict(list)
        for index, profile in enumerate(phi):
            for bidder, bid in enumerate(profile):
                rivals = profile[:bidder] + profile[bidder + 1 :]
                seats[0 if same_rows else bidder, bid].append((index, rivals))
        self.n_x = len(phi) * width
        self.size = self.n_x + len(seats) + 1
        rows = []
        for number, ((_, bid), members) in enumerate(seats.items()):
            useful = {0} | {min(max(rivals) + up, top) for _, rivals in members for up in (0, 1)}
            for deviation in sorted(useful) if same_rows else range(width):
                row = np.zeros(self.size)
                for index, rivals in members:
                    gain = utility(deviation, rivals, self.values, procurement)
                    gain -= utility(bid, rivals, self.values, procurement)
                    row[index * width : (index + 1) * width] += self.phi[index] * gain / (n if same_rows else 1)
                row[self.n_x + number if slack == "regret" else -1] = -1
                rows.append(sparse.csr_array(row[None]))
        total = np.zeros(self.size)
        total[self.n_x : -1], total[-1] = 1 if same_rows else 1 / n, -1
        self.obedience = sparse.vstack([*rows, sparse.csr_array(total[None])])
        self.simplex = self._padded(sparse.kron(sparse.eye(len(phi)), np.ones((1, width))))
        self.marginal = self._padded(sparse.kron(self.phi[None], sparse.eye(width)))
        self.last = np.eye(1, self.size, self.size - 1)[0]

    def _padded(self, matrix):
        return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], self.size - self.n_x))]).tocsr()

    def _solve(self, cost, at_most=(), equal=()):
        at_most = [(self.obedience, np.zeros(self.obedience.shape[0])), *at_most]
        equal = [(self.simplex, np.ones(len(self.phi))), *equal]
        system = []
        for rows in (at_most, equal):
            system += [sparse.vstack([sparse.csr_array(a) for a, _ in rows]), np.hstack([b for _, b in rows])]
        for presolve in (True, False):  # presolve can report false infeasibility; that attempt is not timed
            start = time.perf_counter()
            found = linprog(cost, *system, method="highs", options={"presolve": presolve, "time_limit": TIME_LIMIT})
            if found.status != 2:
                break
        self.seconds += time.perf_counter() - start
        if found.status == 1:
            raise TimeoutError
        assert found.status == 0, found.message
        return found.fun

    def least_tolerance(self, distribution=None):
        if distribution is None:
            return self._solve(self.last)
        if self.slack == "regret":
            return self._solve(self.last, equal=[(self.marginal, distribution)])
        miss = sparse.csr_array(np.ones((self.top + 1, 1))) @ sparse.csr_array(self.last[None] / self.top)
        return self._solve(self.last, [(self.marginal - miss, distribution), (-self.marginal - miss, -distribution)])

    def bounds(self, function, tolerance, mean=None):
        """The least and greatest E[function(v)], optionally among distributions with a given mean."""
        cost, limit = function @ self.marginal, [(self.last[None], tolerance)]
        equal = [] if mean is None else [((self.values @ self.marginal)[None], mean)]
        return self._solve(cost, limit, equal), -self._solve(-cost, limit, equal)
