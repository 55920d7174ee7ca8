"""A Stata file. Read as names, coded columns give their labels; read as numbers, they give their codes."""

import io
import re
import warnings
from collections import Counter

import pandas as pd
import pyarrow as pa

from auctionest.io.formats.typed import FrameTable, cell_text, from_pandas
from auctionest.io.settings import DataSettings
from auctionest.io.table import Cells, Request, label_key

_EPOCH = pd.Timestamp("1960-01-01")
"""Stata counts its dates and times from here."""
_DATE_FORMAT = r"%-?(?:t([cCdwmqh])|d)"
"""The start of a date's display format. Its letter is the unit: milliseconds, days, weeks, months, quarters, halves."""
_PERIODS_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}


def _descriptors(content: bytes, n_columns: int) -> tuple[list[str], list[str]]:
    """Each column's display format, and the name of its set of value labels. pandas reads both but offers neither."""
    if content.startswith(b"<stata_dta>"):
        start = content.index(b"</sortlist><formats>") + len(b"</sortlist><formats>")
        formats, _, rest = content[start : content.index(b"</value_label_names>", start)].partition(b"</formats>")
        return _texts(formats, n_columns), _texts(rest.removeprefix(b"<value_label_names>"), n_columns)

    # Before release 117 there are no tags. The header is followed by the types, the names and the sort order.
    release = content[0]
    header = 109 if release > 105 else {102: 40, 105: 60}.get(release, 42)
    name_width = 33 if release > 108 else 9
    format_width = 49 if release > 113 else 12 if release > 104 else 7
    start = header + n_columns * (1 + name_width) + 2 * (n_columns + 1)
    middle = start + n_columns * format_width
    end = middle + n_columns * name_width
    return _texts(content[start:middle], n_columns), _texts(content[middle:end], n_columns)


def _texts(fields: bytes, count: int) -> list[str]:
    """So many fields of equal width, each ended by a zero byte. They are in UTF-8, or in Latin-1 in older files."""
    width = len(fields) // max(count, 1)
    texts = []
    for index in range(count):
        field = fields[index * width : (index + 1) * width].partition(b"\0")[0]
        try:
            texts.append(field.decode("utf-8"))
        except UnicodeDecodeError:
            texts.append(field.decode("latin-1"))
    return texts


def _dates(codes: pd.Series, unit: str) -> pd.Series:
    """A longer period than a day is given as its first day. Stata's weeks start afresh on each 1 January."""
    if unit in "cC":
        return _EPOCH + pd.to_timedelta(codes, "ms", errors="coerce")
    if unit == "d":
        return (_EPOCH + pd.to_timedelta(codes, "D", errors="coerce")).dt.date
    years, periods = divmod(codes.astype(float) // 1, _PERIODS_A_YEAR[unit])
    months = 0 * periods if unit == "w" else periods * 12 // _PERIODS_A_YEAR[unit]
    starts = pd.to_datetime(pd.DataFrame({"year": _EPOCH.year + years, "month": months + 1, "day": 1}), errors="coerce")
    return (starts + pd.to_timedelta(7 * periods if unit == "w" else 0, "D")).dt.date


class StataTable(FrameTable):
    """Each file numbers its names in its own way, so only labels can be compared between files."""

    def __init__(self, source: str, content: pa.Buffer, settings: DataSettings) -> None:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            warnings.simplefilter("ignore", UnicodeWarning)
            frame = reader.read(convert_categoricals=False, convert_dates=False)
            label_sets = reader.value_labels()
        formats, set_names = _descriptors(content.to_pybytes(), frame.shape[1])
        self._formats = dict(zip(frame, formats, strict=True))
        self._labels = {name: label_sets[own] for name, own in zip(frame, set_names, strict=True) if own in label_sets}
        super().__init__(source, frame, settings)

    def read(self, request: Request) -> Cells:
        """As labels, a coded column gives its value labels, and a column with a date's format gives dates."""
        cells = super().read(request)
        for name in request.labels:
            codes = self.frame[name].iloc[: request.first_rows]
            if name in self._labels:
                cells.columns[label_key(name)] = from_pandas(codes.map(self._names(name)), amounts=False)
            elif date_format := re.match(_DATE_FORMAT, self._formats[name]):
                cells.columns[label_key(name)] = from_pandas(_dates(codes, date_format[1] or "d"), amounts=False)
        return cells

    def _names(self, column: str) -> dict[float, str]:
        """A code without a label stands for itself. Codes that share a label stay apart."""
        labels = self._labels[column]
        uses = Counter(labels.values())
        missing = {str(marker) for marker in self.settings.missing or ()}
        names = {}
        for code in self.frame[column].dropna().unique().tolist():
            digits = cell_text(code)
            label = labels.get(code, "")
            if not label or digits in missing:
                names[code] = digits
            else:
                names[code] = label if uses[label] == 1 else f"{label} ({digits})"
        return names
