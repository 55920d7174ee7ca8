"""Numbers as people write them: decimal commas, thousands separators and currency signs.

Whether 1.234 or 1,234 is about one or about a thousand is settled by the column's other cells,
then by the other columns, and failing that by `data.decimal`.
"""

import unicodedata
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from auctionest.errors import DataError
from auctionest.numerics.arrays import Array
from auctionest.verdicts import Verdict, failed

_CURRENCY = r"(?:US|CA|AU|NZ|R)?\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|BRL|INR|CNY|kr\.?|zł|Fr\.|円|元|원"
_SPACE = r"\s\x{00A0}\x{202F}\x{2009}"
_SPECIAL = r"^[-+]?((\d+\.?\d*|\.\d+)[eE][-+]?\d+|(?i:inf|infinity))$"
_PLAIN = r"^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))$"
"""A number that Arrow reads as it stands. `_SPECIAL` is one with an exponent, or an infinity."""
_CURRENCY_CODES = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP"}
_TIDYING = (
    (rf"[{_SPACE}]*({_CURRENCY})[{_SPACE}]*", ""),
    (r"^'|[.,]-+$", ""),  # a spreadsheet's mark of text, and the dash for no cents
    (r"^(?:\((.*)\)|(.*\d)-|[−–](.*))$", r"-\1\2\3"),  # (5), 5- and −5 are all -5
)
"""Patterns and their replacements, in order. They leave a sign, digits and separators."""
_MANY_POINTED = 12
"""So many cells with exactly three digits after the point, beside whole numbers, suggest that it groups thousands."""

_Column: TypeAlias = pa.Array | pa.ChunkedArray


def _valid(decimal: str) -> str:
    """The pattern of a number with this decimal mark. Its digits may be grouped, as 1,234,567 or 12,34,567."""
    other_mark = "," if decimal == "." else "."
    separator = rf"[{other_mark}'’{_SPACE}]"
    in_thousands = rf"[1-9]\d{{0,2}}({separator}\d{{3}})+"
    in_lakhs = r"[1-9]\d?(,\d\d)+,\d{3}"
    whole = rf"(\d+|{in_thousands}|{in_lakhs})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def _matches(text: _Column, pattern: str) -> _Column:
    return pc.fill_null(pc.match_substring_regex(text, pattern), False)


def _first(text: _Column, marked: _Column) -> str | None:
    """The first marked cell and its row, for a message."""
    row = pc.index(marked, True).as_py()
    return None if row < 0 else f"'{text[row].as_py()}' in data row {row + 1:,}"


def _ascii_digits(text: _Column) -> _Column:
    """With full-width digits and signs, and the digits of other scripts, as plain ones. A superscript is no digit."""
    foreign = text.filter(_matches(text, r"[\x{FF01}-\x{FFE6}]|[^\P{Nd}0-9]"))
    for character in set("".join(pc.unique(foreign).to_pylist())):
        if character.isdecimal() and not character.isascii():
            text = pc.replace_substring(text, character, str(unicodedata.decimal(character)))
        elif unicodedata.east_asian_width(character) == "F":
            text = pc.replace_substring(text, character, unicodedata.normalize("NFKC", character))
    return text


def may_be_grouped(text: _Column, delimiter: str | None) -> bool:
    """Whether a column of plain numbers might use the point to group thousands.

    It might if every point has three digits after it, and either the file is separated by semicolons or
    whole numbers stand beside cells that a decimal point would not explain.
    """
    pointed = text.filter(_matches(text, r"\."))
    if not len(pointed) or not pc.all(_matches(pointed, r"^[-+]?[1-9]\d{0,2}\.\d{3}$")).as_py():
        return False
    whole = pc.any(_matches(text, r"^[1-9]\d{0,2}$")).as_py()
    trailing_zero = pc.any(_matches(pointed, "0$")).as_py()
    unlike_decimals = len(pointed) >= _MANY_POINTED or trailing_zero
    return delimiter == ";" or bool(whole and unlike_decimals)


class NumberText:
    """One column of text, trimmed and with its missing markers null. `where` names it in messages."""

    def __init__(self, text: _Column, where: str) -> None:
        self.text = text
        self.where = where
        self.plain = pc.all(pc.match_substring_regex(self.text, _PLAIN), min_count=0).as_py()
        if self.plain:
            return
        self.text = _ascii_digits(self.text)
        with_digits = self.text.filter(_matches(self.text, r"\d"))
        found = pc.extract_regex(with_digits, f"(?P<sign>{_CURRENCY})").drop_null()
        signs = pc.unique(pc.struct_field(found, "sign")).to_pylist()
        currencies = {_CURRENCY_CODES.get(sign, sign) for sign in signs}
        if len(currencies) > 1:
            raise DataError(f"{self.where} mixes currencies ({', '.join(signs)}). Convert them to one.")
        for pattern, replacement in _TIDYING:
            self.text = pc.replace_substring_regex(self.text, pattern, replacement)

    def evidence(self) -> str | None:
        """The decimal mark, if some cell can be read in one way only."""
        point = _matches(self.text, _valid("."))
        comma = _matches(self.text, _valid(","))
        only_point = pc.and_not(pc.and_not(point, comma), _matches(self.text, _SPECIAL))
        only_comma = pc.and_not(comma, point)

        found = {".": _first(self.text, only_point), ",": _first(self.text, only_comma)}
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
            message = f"{self.where}: the comma in {comma} was read as grouping thousands. If not, set data.decimal."
            verdicts.append(failed("decimal-mark", message))
        elif comma or (delimiter and may_be_grouped(self.text, delimiter)):
            cell = comma or _first(self.text, _matches(self.text, r"\."))
            raise DataError(
                f"{self.where}: {cell} could be a decimal or thousands, and no other cell settles it. "
                'Set data.decimal to "." or ",".'
            )
        return "."

    def parse(self, decimal: str) -> tuple[pa.ChunkedArray, Array | None]:
        """Floats, and a mask of the cells that are neither numbers nor missing. A plain column needs no mask."""
        if self.plain and decimal == ".":
            return self.text.cast(pa.float64()), None

        special = _matches(self.text, _SPECIAL)
        valid = _matches(self.text, _valid(decimal))
        ungrouped = pc.replace_substring_regex(self.text, rf"[^-+eE\d{decimal}]", "")
        with_point = pc.replace_substring(ungrouped, decimal, ".")
        numbers = pc.if_else(special, self.text, pc.if_else(valid, with_point, None))

        unreadable = pc.and_(pc.is_null(numbers), pc.is_valid(self.text))
        return numbers.cast(pa.float64()), unreadable.to_numpy()
