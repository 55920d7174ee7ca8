"""Whether a figure can be drawn, and in which fonts. Matplotlib is first imported here, and may fail harmlessly."""

import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

from auctionest.results.findings import Chart
from auctionest.results.plots.windows import Tables
from auctionest.results.wording import one_line
from auctionest.verdicts import Verdict, failed

_DEFAULT_FONT = "DejaVu Sans"
"""The font that comes with Matplotlib."""
_importing = threading.Lock()


def _import_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a backend that it does not know. Figures in files need none.

    So the variable is hidden from the import, and then given to Matplotlib for the user's own plots, if it is valid.
    """
    with _importing:
        if "matplotlib" in sys.modules:
            return
        backend = os.environ.pop("MPLBACKEND", None)
        try:
            import matplotlib
        finally:
            if backend is not None:
                os.environ["MPLBACKEND"] = backend
        if backend:
            with suppress(ValueError):
                matplotlib.rcParams["backend"] = backend


@contextmanager
def attempt(name: str, verdicts: list[Verdict]) -> Iterator[None]:
    """Draw the figure `name` within the block. If that fails, `verdicts` gets a warning and the caller goes on."""
    try:
        _import_matplotlib()
        yield
    except Exception as error:
        cause = one_line(f"{type(error).__name__}: {error}")[:160]
        message = f"The figure was not drawn ({cause}). No number is affected. Check that Matplotlib works here."
        verdicts.append(failed("no-figure", message, name))


@cache
def _characters_of(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


def fonts_for(text: str) -> tuple[list[str], str]:
    """The installed families that between them draw a text, and the characters that none has."""
    from matplotlib import font_manager

    wanted = {ord(character) for character in text if not character.isascii() and character.isprintable()}
    families = [_DEFAULT_FONT]
    if wanted:
        wanted -= _characters_of(font_manager.findfont(_DEFAULT_FONT))
    if not wanted:
        return families, ""

    plain = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400)
    sans_serif_first = sorted(plain, key=lambda font: ("Sans" not in font.name, font.name))
    for font in sans_serif_first:
        # The first only has a box for each script, and the second has bitmaps, which cannot be scaled.
        if "Last Resort" in font.name or "Color" in font.name or not wanted & _characters_of(font.fname):
            continue
        families.append(font.name)
        wanted -= _characters_of(font.fname)
        if not wanted:
            break
    return families, "".join(map(chr, sorted(wanted)))


def words_of(chart: Chart, tables: Tables) -> str:
    """All the text in a chart that may come from the user."""
    rows = tables[chart.table]
    labels = rows[chart.x].unique() if chart.kind in ("bars", "ranges") else ()
    return "".join(
        map(str, [chart.title, chart.x_label, chart.y_label, *rows["group"].unique(), *rows.columns, *labels])
    )


def check_glyphs(texts: Iterable[str]) -> list[Verdict]:
    """A failed check if no installed font has some character of the figures' texts; otherwise nothing."""
    text = "".join(texts)
    lacking = "" if text.isascii() else fonts_for(text)[1]
    if not lacking:
        return []
    message = (
        f"No installed font has the characters {lacking[:8]}, so figures show boxes for them. The tables are right. "
        "Install a font that has them, such as Noto, and delete matplotlib's font cache."
    )
    return [failed("missing-glyphs", message)]
