"""The charts that several methods draw."""

from typing import Any

from auctionest.results.result import Chart

FIGURE_KINDS = ("png", "pdf", "svg")
POINTWISE = "The band is pointwise."


def cdf_chart(word: str, *, table: str = "value_cdf", x: str = "value", **options: Any) -> Chart:
    """`word` is what is distributed: value, cost or bid. `options` are further fields of the Chart."""
    labels: dict[str, Any] = {"x_label": f"{word} (money)", "y_label": f"probability of this {word} or less"}
    return Chart(table, f"The distribution of {word}s", "band", table, x, **(labels | options))


def density_chart(word: str) -> Chart:
    """Of the table `value_density`. `word` is value or cost."""
    return Chart(
        "value_density",
        f"The density of {word}s",
        "band",
        "value_density",
        x="value",
        x_label=f"{word} (money)",
        y_label="density (per unit of money)",
        caption=POINTWISE,
    )


def revenue_chart(procurement: bool) -> Chart:
    """Of the table `revenue`, which in procurement holds the buyer's cost."""
    whose = "buyer's" if procurement else "seller's"
    what = "expected cost" if procurement else "expected revenue"
    return Chart(
        "revenue",
        f"The {whose} {what} at each reserve price",
        "band",
        "revenue",
        x="reserve",
        x_label="reserve price (money)",
        y_label=f"{what} (money)",
        caption="With the same bidders at every reserve. If no bid meets it, the auctioneer's own value is counted.",
        marks="revenue_marks",
    )


def in_units(label: str, scale_by: str | None) -> str:
    """An axis label, with "(money" made "(money per acre" if amounts were divided by the column `acre`."""
    return label if scale_by is None else label.replace("(money", f"(money per {scale_by}")
