"""The colours and ticks that all figures share."""

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

DARK = "#12395b"
"""Estimates and outlines."""
MID = "#6f9cc4"
"""Estimated bounds, and hatching."""
LIGHT = "#e8eef4"
"""Confidence regions."""
CROSSED = "#e5a98a"
"""Where a lower bound lies above the upper one."""
LINE_STYLES = [("#b3470d", "--"), ("#1b1b1b", ":"), ("#2c7a3f", "-."), ("#7a3b94", "-"), ("#8a7500", "--")]
"""The colour and the dashes of each further line in a panel."""
GROUP_STYLES = [(DARK, "-"), *LINE_STYLES, (MID, "-."), ("#c2185b", ":")]
"""The same for groups that share a panel. With more groups than styles, each gets a panel of its own."""


def readable_ticks(axis: Axis, most: int = 6) -> None:
    """Ticks at round numbers, with up to `most` steps. They are written with separators, and never as minus zero."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0.0:,.10g}"))
