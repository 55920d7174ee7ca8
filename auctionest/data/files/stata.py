"""A Stata file. Read as names, coded columns give their labels; read as numbers, they give their codes."""

import io
import warnings
from collections import Counter

import pandas as pd
import pyarrow as pa

from auctionest.data.files.arrow_types import cell_text, from_pandas
from auctionest.data.files.typed import FrameTable
from auctionest.data.settings import DataSettings
from auctionest.data.table import Cells, Request, label_key

EPOCH = pd.Timestamp("1960-01-01")
"""Stata counts its dates and times from here."""
DATE_UNITS = {"%td": "D", "%d": "D", "%tc": "ms"}
"""The unit of that count, by the start of a column's display format."""


class StataTable(FrameTable):
    """Each file numbers its names in its own way, so only labels can be compared between files."""

    def __init__(self, source: str, content: pa.Buffer, settings: DataSettings) -> None:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            warnings.simplefilter("ignore", UnicodeWarning)
            frame = reader.read(convert_categoricals=False, convert_dates=False)
            label_sets = reader.value_labels()
            # pandas has no public way to tell which set of labels, or which format, belongs to which column.
            self._labels = {
                name: label_sets[own] for name, own in zip(frame, reader._lbllist, strict=True) if own in label_sets
            }
            self._formats = dict(zip(frame, reader._fmtlist, strict=True))
        super().__init__(source, frame, settings)

    def read(self, request: Request) -> Cells:
        """As labels, a coded column gives its value labels, and a column with a date's format gives dates."""
        cells = super().read(request)
        for name in request.labels:
            codes = self.frame[name].iloc[: request.first_rows]
            unit = next((unit for start, unit in DATE_UNITS.items() if self._formats[name].startswith(start)), None)
            if name in self._labels:
                cells.columns[label_key(name)] = from_pandas(codes.map(self._names(name)), amounts=False)
            elif unit:
                dates = EPOCH + pd.to_timedelta(codes, unit, errors="coerce")
                cells.columns[label_key(name)] = from_pandas(dates.dt.date if unit == "D" else dates, amounts=False)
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
