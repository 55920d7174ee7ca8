"""Result 3 and Theorem 5 as printed: one variable per state of the world and ordered bid profile.

A state is a vector of values: all equal under a common value (Theorem 6), and any under private
values, where a bidder also knows their own (Theorem 8). Amounts are in grid steps.
"""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def outcome(bids, bidder, auction="first-price", reserve=0):
    """A bidder's chance of winning and expected payment in a sale. A bid of -1 stays out."""
    own, others = bids[bidder], bids[:bidder] + bids[bidder + 1 :]
    wins = (own == max(bids) and own >= 0) / bids.count(own)
    price = {"first-price": wins * own, "second-price": wins * max(*others, reserve), "all-pay": max(own, 0)}
    return wins, price[auction]


class GeneralLp:
    """Variables are named by tuples. Rows are dictionaries from names to coefficients."""

    def __init__(self, n_bidders, top, private, slack):
        self.n, self.top, self.private, self.slack = n_bidders, top, private, slack
        self.at_most, self.equal = [], []

    def states(self, n):
        return list(product(range(self.top + 1), repeat=n)) if self.private else [(v,) * n for v in range(self.top + 1)]

    def gains(self, name, profiles, actions, **rules):
        """One row for each bidder, what they know, their bid and a deviation."""
        rows = defaultdict(dict)
        for bids in profiles:
            for state, bidder, deviation in product(self.states(len(bids)), range(len(bids)), actions):
                before = outcome(bids, bidder, **rules)
                after = outcome((*bids[:bidder], deviation, *bids[bidder + 1 :]), bidder, **rules)
                known = bidder, state[bidder] if self.private else None, bids[bidder]
                rows[known, deviation][name, state, bids] = (
                    (after[0] - before[0]) * state[bidder] - after[1] + before[1]
                )
        return rows

    def observe(self, phi, seen=lambda bids: bids):
        """`phi` is the distribution of `seen(bids)`; with `max`, only the winning bid is seen (Remark 1)."""
        grid = range(self.top + 1)
        self.profiles = [bids for bids in product(grid, repeat=self.n) if seen(bids) in phi]
        for observation, share in phi.items():
            cells = product(self.states(self.n), [bids for bids in self.profiles if seen(bids) == observation])
            self.equal.append(({("data", *cell): 1 for cell in cells}, share))
        rows = self.gains("data", self.profiles, grid)
        for (known, _), row in rows.items():
            self.at_most.append((row | {("regret", known) if self.slack == "regret" else "tolerance": -1}, 0))
        self.at_most.append(({("regret", known): 1 / self.n for known, _ in rows} | {"tolerance": -1}, 0))
        return self

    def expectation(self, function):
        return {("data", state, bids): function(state) for state in self.states(self.n) for bids in self.profiles}

    def make_symmetric(self):
        for value, bidder in product(range(self.top + 1), range(1, self.n)):
            self.equal.append((self.expectation(lambda s, v=value, i=bidder: (s[0] == v) - (s[i] == v)), 0))

    def add_counterfactual(self, n, auction, reserve, no_overbidding):
        """Returns revenue and welfare. With another number of private values, only the marginals carry over."""
        actions = [-1] * (reserve > 0) + list(range(reserve, self.top + 1))
        profiles = list(product(actions, repeat=n))
        cells = [("other", state, bids) for state in self.states(n) for bids in profiles]
        self.at_most += [
            (row, 0) for row in self.gains("other", profiles, actions, auction=auction, reserve=reserve).values()
        ]
        views = [(lambda s: s,) * 2] if n == self.n else [(lambda s: s[0], lambda s, i=i: s[i]) for i in range(n)]
        for in_data, in_other in views:
            for target in {in_data(state) for state in self.states(self.n)}:
                row = self.expectation(lambda s, view=in_data, target=target: view(s) == target)
                self.equal.append((row | {cell: -1 for cell in cells if in_other(cell[1]) == target}, 0))
        if no_overbidding:
            self.equal.append(({cell: 1 for cell in cells if any(np.greater(cell[2], cell[1]))}, 0))
        outcomes = {cell: np.array([outcome(cell[2], i, auction, reserve) for i in range(n)]) for cell in cells}
        return {c: x[:, 1].sum() for c, x in outcomes.items()}, {c: x[:, 0] @ c[1] for c, x in outcomes.items()}

    def minimize(self, objective, tolerance=np.inf):
        rows = [objective, *(row for row, _ in self.at_most + self.equal)]
        index = {name: column for column, name in enumerate(dict.fromkeys(name for row in rows for name in row))}
        entries = [(float(x), number, index[name]) for number, row in enumerate(rows) for name, x in row.items()]
        data, *where = zip(*entries, strict=True)
        matrix, split = sparse.csr_array((data, where), shape=(len(rows), len(index))), 1 + len(self.at_most)
        limits = [[limit for _, limit in part] for part in (self.at_most, self.equal)]
        bounds = [(0, tolerance if name == "tolerance" else np.inf) for name in index]
        found = linprog(matrix[[0]].toarray()[0], matrix[1:split], limits[0], matrix[split:], limits[1], bounds)
        assert found.status == 0, found.message
        return found.fun

    def least_tolerance(self):
        return self.minimize({"tolerance": 1})

    def bounds(self, objective, tolerance):
        return self.minimize(objective, tolerance), -self.minimize({k: -x for k, x in objective.items()}, tolerance)
