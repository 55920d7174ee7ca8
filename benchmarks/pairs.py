"""`python -m benchmarks.pairs`: `gpv` with every pair of its options, and then with all, against the truth.

Each pair gets one table of 1,000 lots, in turn a sale and a procurement. Exits with status 1 if a run is refused, or if
an estimate is off by more than twice the way to its confidence limit, which is about four standard errors.
"""

import sys
import time

import numpy as np

import auctionest
from benchmarks.sealed_markets import OPTIONS, Market, errors, pairs

LOTS = 1_000
FURTHEST = 2.0
WITH_KNOWN_RIVALS = tuple(
    own for own in OPTIONS if own not in ("unknown rivals", "uncounted", "estimated risk aversion")
)


def main():
    held, wrong = [], 0
    for seed, pair in enumerate([*pairs(), WITH_KNOWN_RIVALS]):
        if not any(word in ", ".join(pair) for word in sys.argv[1:] or [""]):
            continue
        start = time.perf_counter()
        try:
            result, found = errors(Market.of(*pair, procurement=bool(seed % 2)), np.random.default_rng(seed), LOTS)
        except auctionest.AuctionestError as error:
            print(f"{', '.join(pair)}: {error}", flush=True)
            wrong += 1
            continue
        held += list(found["of_limit"] <= 1)
        wrong += not (found["of_limit"] <= FURTHEST).all()
        worst = found["of_limit"].fillna(np.inf).idxmax()
        print(
            f"{', '.join(pair)}: margins off by {found['relative'].iloc[0]:+.1%} and {found['relative'].iloc[1]:+.1%}; "
            f"worst {' '.join(worst)}, {found['of_limit'][worst]:.1f} of the way to its limit; failed "
            f"{[check['code'] for check in result.checks if check['status'] == 'failed']}; "
            f"{time.perf_counter() - start:.0f} s",
            flush=True,
        )
    print(f"The limits hold {np.mean(held):.1%} of {len(held)} truths. {wrong} pair(s) are refused or far off.")
    raise SystemExit(int(wrong > 0))


if __name__ == "__main__":
    main()
