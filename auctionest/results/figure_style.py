"""The colours and ticks that all figures share."""

from collections.abc import Sequence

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
ROUND_STEPS = (1, 2, 2.5, 5, 10)
"""Ticks lie apart by one of these, times a power of ten."""


class _RoomyLocator(MaxNLocator):
    """Takes fewer steps where the numbers are so long that they would touch. The axis has room for `letters`."""

    def __init__(self, most: int, letters: float) -> None:
        super().__init__(most, steps=ROUND_STEPS)
        self._most = most
        self._letters = letters

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        for steps in range(self._most, 0, -1):
            self.set_params(nbins=steps)
            ticks = super().tick_values(vmin, vmax)
            room = self._letters * (ticks[1] - ticks[0])
            if room >= (max(len(_written(tick)) for tick in ticks) + 1) * abs(vmax - vmin):
                break
        return ticks


def _written(value: float) -> str:
    return f"{value + 0.0:,.10g}"


def readable_ticks(axis: Axis, most: int = 6, letters: float | None = None) -> None:
    """Ticks at round numbers, with up to `most` steps. They are written with separators, and never as minus zero.

    So many `letters` fit along a horizontal axis.
    """
    axis.set_major_locator(MaxNLocator(most, steps=ROUND_STEPS) if letters is None else _RoomyLocator(most, letters))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _written(value)))
