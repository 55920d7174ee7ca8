"""The code of every check. Once released, a code keeps its name: users list it under `accept`."""

ASSUMPTIONS = (
    "side",
    "winner",
    "outliers",
    "rounding",
    "dependence",
    "unlike-goods",
    "overfit",
    "reserve",
    "bidder-count",
    "line-up",
    "unseen-bidders",
    "extrapolation",
    "implausible",
    "smoothness",
    "contest",
    "normality",
    "price-rule",
    "price-fit",
    "scale-by",
    "outcome-covariate",
)
READING = (
    "encoding",
    "decimal-mark",
    "short-rows",
    "stray-quotes",
    "rounded-ids",
    "repeated-ids",
    "unmatched-ids",
    "dropped-rows",
    "spellings",
    "hidden-bidders",
    "collinear",
    "bare-list",
    "idle-transfers",
    "pooled-reserves",
)
ESTIMATING = (
    "empty-set",
    "crossed-bounds",
    "grid-edge",
    "value-max",
    "value-min",
    "sparse-bids",
    "symmetry",
    "few-auctions",
    "few-wins",
    "few-draws",
    "no-convergence",
    "lone-bidders",
    "not-identified",
    "vacuous-region",
    "no-trade",
)
WRITING = ("no-lock", "missing-glyphs", "no-figure")
COMPARING = ("runs-differ", "own-warnings")
PREDICTING = ("flagged-lots", "missing-column", "backtest")
UNCODED = "uncoded"
"""Given to the warnings of a result that was written before warnings had codes."""

CODES = (*ASSUMPTIONS, *READING, *ESTIMATING, *WRITING, *COMPARING, *PREDICTING, UNCODED)
