"""A commented config, from what `check` found."""

import json
from typing import Any

from auctionest import yaml_text
from auctionest.results.export import one_line

SEALED_REPEATS = 0.05
"""A guessed bidder column is left out if it repeats within more auctions than this: it may be no id."""

_SECTIONS = {
    "bce": [
        "model: common  # or private",
        "bid_step: 100  # bids are rounded to multiples of this",
        "value_max: 10000  # the highest value thought possible; by default twice the highest bid",
    ],
    "ht-bounds": [
        "model: ipv  # or exchangeable, gaussian-copula, unobserved-heterogeneity, index",
        "increment: 0  # the least raise",
    ],
    "fpa-winner": ["symmetric: false  # true ignores who the bidders are"],
    "spa-fixedpoint": ["symmetric: false  # true ignores who the bidders are"],
    "moment-eq": ["belief: aggregate  # or individual", "fence: false  # true sets losing outliers aside"],
    "menu": ["role: buyer  # or seller", "estimator: spline  # or local-polynomial, discrete"],
}


def config_text(found: dict[str, Any], data: dict[str, Any]) -> str:
    """`data` holds the keys of the data section that are already settled, such as the path."""
    named = data.pop("columns", {})
    lines = ["# A guess by `auctionest init`. Check the columns and the side; commented keys are optional.", "data:"]
    lines += [f"  {line}" for line in yaml_text.dump(data).splitlines()]
    lines.append("  columns:  # role: column")
    for role, column in found["roles"].items():
        entry = f"{role}: {json.dumps(named.get(role, column), ensure_ascii=False)}"
        if role not in found["guessed"]:
            lines.append(f"    {entry}")
        elif role == "bidder" and found["repeated_bidders"] > SEALED_REPEATS:
            lines.append(f"    # {entry}  # repeats within auctions: right for a bid history, doubtful for sealed bids")
        else:
            lines.append(f"    {entry}  # guessed from its name")
    if not {"bid", "price", "action"} & set(found["roles"]):
        lines += [
            "    # No column of amounts was recognized. With a row for every bid, name auction and bid.",
            "    # With winning bids alone, name price, and winner or n_bidders.",
        ]
    if "side" not in data and (flagged := found["flagged_side"]):
        best = "highest" if flagged["side"] == "sale" else "lowest"
        lines.append(one_line(f"  side: {flagged['side']}  # column {flagged['column']} marks the {best} bid"))
    elif "side" not in data:
        lines.append("  # side: procurement  # CHECK: set this if the lowest bid wins. The default is a sale.")
    others = [column["name"] for column in found["columns"] if column["name"] not in found["roles"].values()]
    lines += [
        one_line(f"  # Other columns: {', '.join(others[:15]) or 'none'}"),
        "  # scale_by: COLUMN  # divide amounts by a size or an estimate",
        "  # keep:  # whole auctions are kept or dropped",
        "  #   n_bidders: {min: 2}",
        "  # homogenize:  # regress out differences between auctions",
        "  #   covariates: [COLUMN]",
        "",
        "inference:",
        "  level: 0.95",
        "  draws: 200",
        "seed: 0",
    ]
    for method in found["methods"]:
        if method["suits"]:
            lines += ["", f"{method['method'].replace('-', '_')}:  # for {method['for']}"]
            lines += [f"  # {line}" for line in _SECTIONS.get(method["method"], [])]
    return "\n".join(lines) + "\n"
