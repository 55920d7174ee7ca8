"""The warnings of reading and cleaning a table."""

from auctionest.verdicts import Remedy, Verdict, failed, listed

WITHOUT_AUCTION = "if they are bids, their auctions are incomplete"
"""Rows without an id belong to no auction, so no auction can be dropped with them."""


def guessed_encoding(source: str, encoding: str) -> Verdict:
    """For a file whose code page was neither stated nor marked."""
    message = f"{source} is not UTF-8, and was read as {encoding}. If names look wrong, set data.encoding."
    return failed("encoding", message)


def presumed_thousands(where: str, cell: str) -> Verdict:
    """For a cell such as 1,234, when no other cell settles what its comma means."""
    message = f"{where}: the comma in {cell} was read as grouping thousands. If not, set data.decimal."
    return failed("decimal-mark", message)


def short_rows(source: str, lines: list[int]) -> Verdict:
    """`lines` are the file's line numbers, from 1, of rows with fewer cells than headings."""
    return failed(
        "short-rows",
        f"{source}: {len(lines):,} row(s) end early, first on line {lines[0]:,}. Their last cells were taken as "
        "blank. If cells are missing from the middle, the later ones are under the wrong heading: mend those lines.",
    )


def repeated_ids(count: int) -> Verdict:
    """For stacked files that share auction ids, without `data.ids_restart`."""
    words = "If each file numbers its own auctions, set data.ids_restart: true."
    return failed(
        "repeated-ids",
        f"{count:,} auction id(s) recur in another file, and their rows were joined into one auction.",
        remedies=[Remedy(words, {"data.ids_restart": True}, certain=True)],
    )


def unmatched_ids(problem: str) -> Verdict:
    """`problem` is a sentence that counts the rows whose auction the second table lacks."""
    return failed("unmatched-ids", f"{problem} The joined columns are blank there. Check data.join.on.")


def dropped(entries: list[str]) -> Verdict:
    """One warning for all that was unusable. Each entry counts the auctions or rows dropped for one reason."""
    return failed("dropped-rows", f"Dropped {'; '.join(entries)}. Mend those rows if they should count.")


def spellings(role: str, count: int, example: str) -> Verdict:
    """`count` includes every spelling: Acme and ACME are two."""
    return failed(
        "spellings",
        f"{count:,} {role} names, such as '{example}', differ from another only in case, and count as "
        "different. If they are the same, spell them alike.",
    )


def hidden_bidders(auctions: int) -> Verdict:
    """For a bid history under `data.hidden_bidder: distinct`."""
    return failed(
        "hidden-bidders",
        f"In {auctions:,} auction(s), each bid without a name counts as another bidder. If one person made several "
        "of them, there were fewer bidders than assumed.",
        remedies=[Remedy("data.hidden_bidder: drop leaves those auctions out.", {"data.hidden_bidder": "drop"})],
    )


def collinear(redundant: int) -> Verdict:
    """`redundant` is the regression's number of terms less its rank."""
    return failed(
        "collinear",
        f"data.homogenize: {redundant:,} term(s) are constant or collinear, so their separate coefficients mean "
        "nothing. Remove the redundant ones.",
    )


def same_as_competition(terms: list[str]) -> Verdict:
    """For terms of the regression that lie in the span of its controls."""
    return failed(
        "collinear",
        f"data.homogenize: {len(terms):,} term(s) only restate who bid ({listed(terms)}). They were left out, since "
        "removing them would remove the effect of competition. Take them out of the config.",
    )


def stray_quotes(source: str, lines: list[int]) -> Verdict:
    """`lines` are the file's line numbers, from 1, of the lines that were mended."""
    return failed(
        "stray-quotes",
        f"{source}: {len(lines):,} line(s) have a ditto mark or a quotation mark without its partner, first line "
        f"{lines[0]:,}. Each was read as a row of its own, and a ditto mark as a blank. Remove the marks.",
    )


def rounded_ids(column: str, example: str) -> Verdict:
    """`example` is an id that shows the rounding, as `rounded_example` finds it."""
    return failed(
        "rounded-ids",
        f"Column '{column}' has ids such as {example}, which were rounded as numbers before the table was saved. "
        "Different ones may now be the same, and their rows merged. Export the column again, as text.",
    )


def mixed_currencies(rows: int) -> Verdict:
    """For Open Contracting data, whose amounts each state their currency."""
    return failed(
        "dropped-rows",
        f"{rows:,} row(s) were dropped because their auction's amounts are not all in the commonest currency. To use "
        "another, name it under data.keep.currency; several can be listed together with data.scale_by: estimate.",
    )


def unstated_procurement() -> Verdict:
    """For Open Contracting data that would be read as a sale only because that is the default."""
    return failed(
        "side",
        "Open Contracting data is nearly always of procurement, but data.side is not set, and its default is a sale.",
        remedies=[Remedy("Set data.side: procurement.", {"data.side": "procurement"}, certain=True)],
    )
