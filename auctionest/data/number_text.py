"""Numbers as people write them: decimal commas, thousands separators and currency signs.

Whether 1.234 or 1,234 is about one or about a thousand is settled by the column's other cells,
then by the other columns, and failing that by `data.decimal`.
"""

import unicodedata
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from auctionest.data import reporting
from auctionest.errors import DataError
from auctionest.verdicts import Verdict

_CURRENCY = r"(?:US|CA|AU|NZ|R)?\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|BRL|INR|CNY|kr\.?|zł|Fr\.|円|元|원"
_SPACE = r"\s\x{00A0}\x{202F}\x{2009}"
_SPECIAL = r"^[-+]?((\d+\.?\d*|\.\d+)[eE][-+]?\d+|(?i:inf|infinity))$"
_PLAIN = r"^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))$"


def _valid(decimal: str) -> str:
    grouping = rf"[{',' if decimal == '.' else '.'}'’{_SPACE}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({grouping}\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def _matches(text: Any, pattern: str) -> Any:
    return pc.fill_null(pc.match_substring_regex(text, pattern), False)


def _first(text: Any, marked: Any) -> str | None:
    """The first marked cell and its row, for a message."""
    row = pc.index(marked, True).as_py()
    return None if row < 0 else f"'{text[row].as_py()}' in data row {row + 1:,}"


def ascii_digits(text: Any) -> Any:
    """With full-width digits and signs, and the digits of other scripts, as plain ones. A superscript is no digit."""
    foreign = text.filter(_matches(text, r"[\x{FF01}-\x{FFE6}]|[^\P{Nd}0-9]"))
    for character in set("".join(pc.unique(foreign).to_pylist())):
        if character.isdecimal() and not character.isascii():
            text = pc.replace_substring(text, character, str(unicodedata.decimal(character)))
        elif unicodedata.east_asian_width(character) == "F":
            text = pc.replace_substring(text, character, unicodedata.normalize("NFKC", character))
    return text


def may_be_grouped(text: Any, delimiter: str | None) -> bool:
    """Whether a column of plain numbers might use the point to group thousands.

    It might if every point has three digits after it, and either the file is separated by semicolons or
    whole numbers stand beside cells that a decimal point would not explain.
    """
    pointed = text.filter(_matches(text, r"\."))
    if not len(pointed) or not pc.all(_matches(pointed, r"^[-+]?[1-9]\d{0,2}\.\d{3}$")).as_py():
        return False
    whole = pc.any(_matches(text, r"^[1-9]\d{0,2}$")).as_py()
    return delimiter == ";" or bool(whole and (len(pointed) >= 12 or pc.any(_matches(pointed, "0$")).as_py()))


@dataclass
class NumberText:
    """One column, trimmed and with its missing markers null."""

    text: Any
    where: str

    def __post_init__(self) -> None:
        self.plain = pc.all(pc.match_substring_regex(self.text, _PLAIN), min_count=0).as_py()
        if self.plain:
            return
        self.text = ascii_digits(self.text)
        signs = pc.extract_regex(self.text.filter(_matches(self.text, r"\d")), f"(?P<sign>{_CURRENCY})")
        signs = pc.unique(pc.struct_field(signs.drop_null(), "sign")).to_pylist()
        if len({{"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP"}.get(sign, sign) for sign in signs}) > 1:
            raise DataError(f"{self.where} mixes currencies ({', '.join(signs)}). Convert them to one.")
        for pattern, replacement in (
            (rf"[{_SPACE}]*({_CURRENCY})[{_SPACE}]*", ""),
            (r"^'|[.,]-+$", ""),  # a spreadsheet's mark of text, and the dash for no cents
            (r"^(?:\((.*)\)|(.*\d)-|[−–](.*))$", r"-\1\2\3"),
        ):
            self.text = pc.replace_substring_regex(self.text, pattern, replacement)

    def evidence(self) -> str | None:
        """The decimal mark, if some cell can be read in one way only."""
        point, comma = (_matches(self.text, _valid(mark)) for mark in ".,")
        only_point = pc.and_not(pc.and_not(point, comma), _matches(self.text, _SPECIAL))
        found = {".": _first(self.text, only_point), ",": _first(self.text, pc.and_not(comma, point))}
        if found["."] and found[","]:
            raise DataError(
                f"{self.where} has both decimal points ({found['.']}) and decimal commas ({found[',']}). "
                "Correct the cells, or set data.decimal to drop the others."
            )
        return next((mark for mark, cell in found.items() if cell), None)

    def presumed_mark(self, delimiter: str | None, verdicts: list[Verdict]) -> str:
        """Without evidence a point is a decimal point, and in a comma-separated file a comma groups thousands."""
        comma = _first(self.text, _matches(self.text, r"^[-+]?\d+,\d{3}$"))
        if comma and delimiter == ",":
            verdicts.append(reporting.presumed_thousands(self.where, comma))
        elif comma or (delimiter and may_be_grouped(self.text, delimiter)):
            cell = comma or _first(self.text, _matches(self.text, r"\."))
            raise DataError(
                f"{self.where}: {cell} could be a decimal or thousands, and no other cell settles it. "
                'Set data.decimal to "." or ",".'
            )
        return "."

    def parse(self, decimal: str) -> tuple[Any, Any]:
        """Floats, and a mask of the cells that are neither numbers nor missing."""
        if self.plain and decimal == ".":
            return self.text.cast(pa.float64()), None
        special, valid = _matches(self.text, _SPECIAL), _matches(self.text, _valid(decimal))
        bare = pc.replace_substring_regex(self.text, rf"[^-+eE\d{decimal}]", "")
        numbers = pc.if_else(special, self.text, pc.if_else(valid, pc.replace_substring(bare, decimal, "."), None))
        return numbers.cast(pa.float64()), pc.and_(pc.is_null(numbers), pc.is_valid(self.text)).to_numpy()
