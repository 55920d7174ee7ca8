"""Formats that are not read, told by their first bytes so that the error can name them."""

import re

from auctionest.errors import DataError

_FORMATS = (
    (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]|A\n[23]\n\d{5,6}\n", "an R data file", "In R, use write.csv()"),
    (rb"\0{12}\xc2\xea\x81[\x60\x63]", "a SAS data file", "In SAS, use PROC EXPORT; or in R, haven::read_sas()"),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file", "In SAS, use PROC EXPORT; or in R, haven::read_xpt()"),
    (rb"\$FL[23]|(?s:.{0,60})SPSS PORT FILE", "an SPSS data file", "In SPSS, use Save As; or in R, haven::read_spss()"),
    (rb"ARROW1|FEA1", "an Arrow (Feather) file", "Load it with pyarrow.feather"),
    (rb"SQLite format 3\0", "an SQLite database", "Export the table"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "In MATLAB, use writetable()"),
    (rb"%PDF-", "a PDF document", "Copy the table into a spreadsheet"),
)
"""The pattern of a format's first bytes, its name, and how to get a table out of it."""
FIRST_BYTES = 128
"""Every format is told within this many bytes."""


def refuse_foreign(source: str, start: bytes) -> None:
    """Stop if a file's first bytes are those of a format that is not read, and say how to convert it."""
    for pattern, name, how in _FORMATS:
        if re.match(pattern, start):
            raise DataError(f"{source} is {name}, which auctionest does not read. {how}, and save it as CSV.")
