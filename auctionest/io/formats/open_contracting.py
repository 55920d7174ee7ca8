"""Open Contracting (OCDS 1.1, with its extensions for bids and lots) as a table with one row for each valid bid."""

import datetime
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from auctionest.errors import DataError
from auctionest.io.formats.typed import FrameTable
from auctionest.io.settings import DataSettings
from auctionest.io.table import Cells, Request
from auctionest.verdicts import Remedy, failed

_Record = dict[str, Any]

_STANDING = (None, "valid", "pending", "active", "qualified")
"""The statuses of a bid that competed, and of an award that holds. The last is not standard, but publishers use it."""
_COUNTS = ("validBids", "bids", "bidders")
"""The statistics that count a lot's bids. Only the first leaves the invalid ones out."""
_OTHER_CURRENCY = "tender in another currency"
_TWO_CURRENCIES = "bids or award in several currencies"


def is_open_contracting(record: _Record) -> bool:
    """Whether it is a package, a record or a release. A flat row with a column `ocid` is none of these."""
    if "ocid" in record:
        parts = ("tender", "bids", "awards", "planning", "releases", "compiledRelease")
        return any(isinstance(record.get(part), dict | list) for part in parts)
    return any("ocid" in item for part in ("releases", "records") for item in _objects(record, part))


def _field(record: Any, *path: str) -> Any:
    """What lies at a path, or None. Publishers do not always keep to the schema."""
    for name in path:
        record = record.get(name) if isinstance(record, dict) else None
    return record


def _cell(record: Any, *path: str) -> Any:
    """The same, if it is a number or a text."""
    value = _field(record, *path)
    return None if isinstance(value, dict | list) else value


def _objects(record: Any, *path: str) -> list[_Record]:
    items = _field(record, *path)
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _references(record: _Record, singular: str) -> tuple[str, ...]:
    """The ids under a field such as `relatedLot`, or under its plural."""
    several = record.get(f"{singular}s")
    ids = several if isinstance(several, list) else [_cell(record, singular)]
    ids = [item.get("id", item.get("lotId")) if isinstance(item, dict) else item for item in ids]
    return tuple(sorted({str(item) for item in ids if item is not None}))


def _releases(record: _Record) -> Iterator[_Record]:
    """Those in a package or a record. A record's compiled release stands for all of its own."""
    if isinstance(record.get("compiledRelease"), dict):
        yield {"ocid": record.get("ocid")} | record["compiledRelease"]
    elif "releases" in record or "records" in record:
        for item in _objects(record, "releases") + _objects(record, "records"):
            yield from _releases({"ocid": record.get("ocid")} | item)
    else:
        yield record


def _moment(release: _Record) -> datetime.datetime:
    """A release without a date comes before those that have one."""
    try:
        moment = datetime.datetime.fromisoformat(str(release.get("date")))
    except ValueError:
        moment = datetime.datetime.min
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)


def _merged(earlier: Any, later: Any) -> Any:
    """The standard's rule: a later value replaces an earlier one, and the objects of a list are matched by their id."""
    if isinstance(earlier, dict) and isinstance(later, dict):
        return earlier | {name: _merged(earlier.get(name), value) for name, value in later.items()}
    if not (isinstance(earlier, list) and isinstance(later, list)):
        return later
    by_id = [{str(_cell(item, "id")): item for item in items} for items in (earlier, later)]
    have_ids = all(_cell(item, "id") is not None for item in earlier + later)
    if not have_ids or sum(map(len, by_id)) < len(earlier + later):
        return later or earlier
    return list(_merged(*by_id).values())


def _name(parties: list[_Record]) -> str | None:
    """Of a firm, or of the firms that bid together."""
    names = (_cell(party, "id") if _cell(party, "id") is not None else _cell(party, "name") for party in parties)
    return " + ".join(sorted(str(name) for name in names if name is not None)) or None


@dataclass
class _Lot:
    """One auction: a tender, or those of its lots that `ids` names. It has its own `bids` and `awards`."""

    release: _Record
    ids: tuple[str, ...]
    bids: list[_Record]
    awards: list[_Record]
    is_whole_tender: bool

    @cached_property
    def valid(self) -> list[_Record]:
        return [bid for bid in self.bids if _why_invalid(bid) is None]

    @cached_property
    def currencies(self) -> set[str]:
        """Those of its valid bids and its awards."""
        return {str(code) for item in self.valid + self.awards if (code := _cell(item, "value", "currency"))}

    def rows(self) -> list[_Record]:
        """One for each valid bid. A lot that lists none has a row without a bid."""
        tender = _field(self.release, "tender")
        award = self.awards[0] if len(self.awards) == 1 else {}
        won = [bid for bid in self.valid if str(_cell(bid, "id")) in _references(award, "relatedBid")]
        of_lot = {
            "n_bidders": self._count(),
            "winner": _name(_objects(won[0], "tenderers") if len(won) == 1 else _objects(award, "suppliers")),
            "price": _cell(award, "value", "amount"),
            "estimate": self._estimate(),
            "currency": min(self.currencies, default=None),
            "date": self._date(),
            "authority": _cell(self.release, "buyer", "name") or _cell(tender, "procuringEntity", "name"),
            "category": _cell(tender, "mainProcurementCategory"),
            "method": _cell(tender, "procurementMethod"),
            "criteria": _cell(tender, "awardCriteria"),
            "status": _cell(tender, "status"),
        }
        auction = "/".join([str(self.release["ocid"]), *self.ids])
        bids = [(_cell(bid, "value", "amount"), _name(_objects(bid, "tenderers"))) for bid in self.valid]
        return [{"auction": auction, "bid": bid, "bidder": bidder} | of_lot for bid, bidder in bids or [(None, None)]]

    def _estimate(self) -> Any:
        """The lot's own value, or else the tender's if that is all of it. One in another currency is none."""
        lots = [lot for lot in _objects(self.release, "tender", "lots") if (str(_cell(lot, "id")),) == self.ids]
        for valued in [*lots, *([_field(self.release, "tender")] if self.is_whole_tender else [])]:
            currency = _cell(valued, "value", "currency")
            if (amount := _cell(valued, "value", "amount")) is not None:
                return amount if not (currency and self.currencies) or currency in self.currencies else None
        return None

    def _count(self) -> Any:
        """How many valid bids there were. A stated count that exceeds the list shows that bids are missing from it."""
        statistics = _objects(self.release, "bids", "statistics") + _objects(self.release, "statistics")
        lots = (self.ids, ()) if self.is_whole_tender else (self.ids,)
        own = [item for item in statistics if _references(item, "relatedLot") in lots]
        counts = {_cell(item, "measure"): _cell(item, "value") for item in own}
        stated = [counts.get(measure) for measure in _COUNTS]
        if self.is_whole_tender:
            listed = None if self.bids else len(_objects(self.release, "tender", "tenderers")) or None
            stated += [_cell(self.release, "tender", "numberOfTenderers"), listed]

        count = next((count for count in stated if count is not None), len(self.valid) or None)
        if stated[0] is not None or not isinstance(count, int | float) or count <= len(self.valid):
            return count
        submitted = sum(_cell(bid, "status") != "invited" for bid in self.bids)
        return max(count - submitted, 0) + len(self.valid)

    def _date(self) -> str | None:
        """The day on which bidding closed; or else that of a bid, of the award or of the release."""
        closed = _cell(self.release, "tender", "tenderPeriod", "endDate")
        dates = [closed, *(_cell(item, "date") for item in (*self.valid, *self.awards, self.release))]
        return next((str(date).partition("T")[0] for date in dates if date), None)


def _why_invalid(bid: _Record) -> str | None:
    if _cell(bid, "submissionType") == "expressionOfInterest":
        return "expression of interest"
    return None if _cell(bid, "status") in _STANDING else f"bid is {_cell(bid, 'status')}"


def _lots(release: _Record) -> list[_Lot]:
    """A tender's auctions. An award that names no lot goes by its items, or by its bid."""
    bids = _objects(release, "bids", "details")
    lots_of_bid = {str(_cell(bid, "id")): _references(bid, "relatedLot") for bid in bids}
    awards = []
    for award in (award for award in _objects(release, "awards") if _cell(award, "status") in _STANDING):
        by_items = {lot for item in _objects(award, "items") for lot in _references(item, "relatedLot")}
        by_bids = {lot for bid in _references(award, "relatedBid") for lot in lots_of_bid.get(bid, ())}
        awards.append((_references(award, "relatedLot") or tuple(sorted(by_bids or by_items)), award))

    keys = list(dict.fromkeys([_references(bid, "relatedLot") for bid in bids] or [key for key, _ in awards] or [()]))
    is_whole = keys == [()] or (len(keys) == 1 and len(_objects(release, "tender", "lots")) <= len(keys[0]))
    lots = []
    for key in keys:
        own_bids = [bid for bid in bids if _references(bid, "relatedLot") == key]
        own_awards = [award for own, award in awards if own == key or is_whole]
        lots.append(_Lot(release, key, own_bids, own_awards, is_whole))
    return lots


def _overlap(lots: list[_Lot]) -> bool:
    """Whether a bid for several lots, or for all, competes with bids for some of them."""
    ids = [lot_id for lot in lots if lot.valid for lot_id in lot.ids]
    return len(set(ids)) < len(ids) or (bool(ids) and any(lot.valid and not lot.ids for lot in lots))


class Releases:
    """The table of some packages, records or releases. Whatever is left out of it is counted when it is read."""

    def __init__(self, source: str, documents: list[_Record], settings: DataSettings) -> None:
        self.source = source
        self.settings = settings
        self._documents = documents
        self._skipped = Counter[str]()
        self._notes = Counter[str]()

    @classmethod
    def together(cls, files: list["Releases"]) -> "Releases":
        """The releases of several files, merged as if they were in one."""
        documents = [document for file in files for document in file._documents]
        return cls(f"{files[0].source} and {len(files) - 1} more", documents, files[0].settings)

    @property
    def names(self) -> list[str]:
        return self._table.names

    def read(self, request: Request) -> Cells:
        """The standard does not say which side bids, and nearly all that is published in it is procurement."""
        cells = self._table.read(request)
        cells.skipped += self._skipped
        cells.notes += self._notes
        if mixed := self._skipped[_OTHER_CURRENCY] + self._skipped[_TWO_CURRENCIES]:
            message = (
                f"{mixed:,} row(s) were dropped because their auction's amounts are not all in the commonest currency. "
                "To use another, name it under data.keep.currency; several can be listed together with data.scale_by: "
                "estimate."
            )
            cells.verdicts.append(failed("dropped-rows", message))
        if not self.settings.side_stated:
            message = (
                "Open Contracting data is nearly always of procurement, but data.side is not set, and its default is "
                "a sale."
            )
            remedy = Remedy("Set data.side: procurement.", {"data.side": "procurement"}, certain=True)
            cells.verdicts.append(failed("side", message, remedies=[remedy]))
        return cells

    @cached_property
    def _table(self) -> FrameTable:
        """A column that is blank throughout is left out."""
        lots = []
        for release in self._latest():
            own = _lots(release)
            self._skipped.update(filter(None, (_why_invalid(bid) for lot in own for bid in lot.bids)))
            standing = [lot for lot in own if lot.valid or not lot.bids]
            lots += self._without(standing, [_overlap(own)] * len(standing), "bids for overlapping sets of lots")

        lots = self._without(lots, [len(lot.currencies) > 1 for lot in lots], _TWO_CURRENCIES)
        currencies = Counter(sorted(code for lot in lots for code in lot.currencies))
        if currencies and "currency" not in self.settings.keep:
            ((commonest, _),) = currencies.most_common(1)
            lots = self._without(lots, [bool(lot.currencies - {commonest}) for lot in lots], _OTHER_CURRENCY)
        with_several = sum(len(lot.awards) > 1 for lot in lots)
        self._notes["lots with several awards, left without a winner or a price"] = with_several

        frame = pd.DataFrame([row for lot in lots for row in lot.rows()], dtype=object).dropna(axis=1, how="all")
        if "bid" not in frame and "price" not in frame:
            left_out = "; ".join(f"{reason}: {count:,}" for reason, count in (+self._skipped).items()) or "nothing"
            raise DataError(
                f"{self.source} is Open Contracting data, but no valid bid or award in it has an amount. Bids are "
                "read from bids.details and awards from awards; a record's linked releases are not fetched. "
                f"Left out: {left_out}."
            )
        return FrameTable(self.source, frame, self.settings)

    def _latest(self) -> list[_Record]:
        """For each tender, its releases merged in the order of their dates."""
        releases = [release for document in self._documents for release in _releases(document)]
        named = [release for release in releases if _cell(release, "ocid") is not None]
        if len(named) < len(releases):
            self._skipped["release without an ocid"] += len(releases) - len(named)
        tenders: dict[str, _Record] = {str(release["ocid"]): {} for release in named}
        for release in sorted(named, key=_moment):
            ocid = str(release["ocid"])
            self._notes["releases that amend an earlier one"] += bool(tenders[ocid])
            tenders[ocid] = _merged(tenders[ocid], release)
        return list(tenders.values())

    def _without(self, lots: list[_Lot], unusable: list[bool], reason: str) -> list[_Lot]:
        self._skipped[reason] += sum(len(lot.valid) or 1 for lot, is_out in zip(lots, unusable, strict=True) if is_out)
        return [lot for lot, is_out in zip(lots, unusable, strict=True) if not is_out]
