"""Print the accuracy table of docs/fpa-winner.md."""

import numpy as np

from tests.methods.winners.test_winner_methods import REFERENCE_ERRORS, Method

for name, references in REFERENCE_ERRORS.items():
    method = Method(name)
    for bidders, reference in references.items():
        for size, samples, theirs in zip((2_000, 100_000), (100, 30), reference, strict=True):
            tables = (method.draw(seed, auctions=size, n_bidders=bidders).table for seed in range(samples))
            errors = np.mean(
                [[method.error(table, smooth=smooth) for smooth in (False, True)] for table in tables], axis=0
            )
            cells = " | ".join(f"{error:.2g}" for error in (*errors, theirs))
            print(f"| `{name}` | {bidders} | {size:,} | {cells} |", flush=True)
