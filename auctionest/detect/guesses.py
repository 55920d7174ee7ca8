"""What `init` and `check` make of a table, with the evidence; and what the words of a header suggest.

A header's words only tip the balance: a guess must also fit what the column holds.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any, Literal

from auctionest.io.settings import DataSettings, Offers

# Patterns for one word, in English and the commoner European languages.
_MEANINGS = {
    "auction": r"auctions?|tenders?|lots?|tracts?|proj(ect|et|ekt|eto)?|proyecto|contract|contrato?|letting|sale|"
    r"listing|job|solicitation|procurement|parcel|lease|game|notice|licita\w*|leilao|subasta|lote|los|gara|asta|"
    r"ausschreibung|auktion|vergabe|marche|enchere",
    "id": r"id|no|nr|num|number|code|ref|reference|key|name|nummer|numero|codigo",
    "bid": r"bids?|offers?|offr|offered|quote|quoted|quotation|proposal|tendered|of+erta|lance|puja|proposta|offre|"
    r"(an)?gebot\w*",
    "money": r"amount|amt|values?|price|pr|total|sum|cost|extension|extended|usd|eur|gbp|dollars|valor|precio|preco|"
    r"prix|preis|prezzo|betrag|montant|monto|importe?|importo",
    "bidder": r"bidders?|company|firm|vendor|contractor|supplier|competitors?|tenderer|participant|user|player|buyer|"
    r"offeror|empresa|licitante|proveedor|fornecedor|bieter|firma|entreprise|impresa|soumissionnaire",
    "winner": r"winner|winning|won|win|awardee|awarded|award|successful|vencedor|ganador|adjudicatario|gewinner",
    "lowest": r"low|lowest|menor|niedrigstes?",
    "highest": r"high|highest|top|maior|hochst(es)?",
    "several": r"list|lists|all|names|bidders|firms|vendors|competitors|participants|tenderers",
    "final": r"final|closing|hammer|sold|selling|sale|realized|realised|paid|contract",
    "count": r"n|num|number|count|no|nr|nof|numero|anzahl",
    "potential": r"potential|invited|invitees|eligible|registered|planholders|convidados|invitados",
    "floor": r"open|opening|start|starting|min|minimum|floor|upset|mindest\w*",
    "ceiling": r"ceiling|max|maximum|cap|limit",
    "reserve": r"reserve|reservation|reserva",
    "estimate": r"estimated?|est|engineers?|apprais\w+|assess\w+|budget|valuation|advertised|guide|"
    r"orcamento|presupuesto",
    "size": r"acres?|acreage|hectares?|area|size|volume|quantity|qty|weight|length|tons?|tonnes?|sqft|sqm",
    "time": r"date|time|timestamp|year|month|day|days|quarter|week|data|fecha|datum|ano|jahr",
    "rank": r"rank|ranking|pos|position|place|placing|order|rang",
    "derived": r"ratio|diff|difference|pct|percent|share|norm|normalized|log|ln|rate|rating|score|index|mean|avg|"
    r"average|median|adjusted|margin|true|unit|per|ship|shipping|fee|tax|second",
    "item": r"item|items|line|pay|product|description",
    "place": r"state|county|region|district|site|city|country|zone|category|type|class",
    "thread": r"threads?|negotiations?|bargains?|bargaining|conversations?|haggle|verhandlung",
    "turn": r"round|turn|step|seq|sequence|order|stage|move|ts|dt|created|sent|runde",
    "sender": r"sender|side|party|role|from|by|who|proposer|offeror|source|src|actor|agent|player|type|seite",
    "status": r"status|state|response|reply|answer|outcome|result|decision|accepted",
    "listed": r"list|listed|listing|asking|start|posted|sticker|bin|msrp",
    "procurement": r"tenders?|tenderer|contractor|contract|supplier|vendor|letting|engineers?|estimate|project|job|"
    r"procurement|solicitation|works?|quote|quotation|award|awarded|ceiling|budget|licita\w*|fornecedor|proveedor|"
    r"ausschreibung|vergabe|angebot\w*",
    "sale": r"sale|sold|buyer|seller|hammer|apprais\w+|tracts?|acres?|acreage|parcel|lease|listing|open|opening|"
    r"consignor|leilao|subasta|auktion|enchere",
}
PATTERNS = {meaning: re.compile(pattern) for meaning, pattern in _MEANINGS.items()}
_OF_LOGS = {"thread", "turn", "sender", "status", "listed"}
"""These meanings serve only to recognize a log of offers."""
_SHORTEST_PART = 3
"""Run-together words are parted only into pieces of this length, but for "id", "no" and a leading "n"."""
_ENDING = re.compile(r"(.{3,})(bid|price|index|amount)")
"""These are parted from any word before them, known or not."""
CHECK = "CHECK: "
"""The start of the evidence for a guess that rests on a name, or on a single sign."""
POTENTIAL = f"{CHECK}small whole numbers, named like a count of those who could have bid"


def _is_known(word: str) -> bool:
    return any(pattern.fullmatch(word) for meaning, pattern in PATTERNS.items() if meaning not in _OF_LOGS)


def _parted(word: str) -> list[str]:
    """ "reserveprice" as two words. A word that does not part into two known ones stays whole."""
    if _is_known(word):
        return [word]
    for cut in range(1, len(word) - 1):
        first = word[:cut]
        second = word[cut:]
        first_will_do = len(first) >= _SHORTEST_PART or first == "n"
        second_will_do = len(second) >= _SHORTEST_PART or second in ("id", "no")
        if first_will_do and second_will_do and _is_known(first) and _is_known(second):
            return [first, second]
    return list(found.groups()) if (found := _ENDING.fullmatch(word)) else [word]


def words_in(name: str) -> list[str]:
    """In lower case and without accents, parted at punctuation, at digits and at changes of case."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    return [part for word in re.findall(r"[^\W\d_]+", spaced.casefold()) for part in _parted(word)]


def meanings_of(name: str, in_log: bool = False) -> set[str]:
    """All that any of a header's words may mean, such as "bid" and "money" for "Offer price" in a header."""
    words = words_in(name)
    found = {meaning for meaning, pattern in PATTERNS.items() if any(map(pattern.fullmatch, words))}
    return found if in_log else found - _OF_LOGS


@dataclass(frozen=True)
class Guess:
    """One that is not `firm` is only proposed, in a comment."""

    value: Any
    evidence: str
    firm: bool = True

    @classmethod
    def of(cls, value: Any, evidence: str, *, borne_out: bool) -> "Guess":
        """A guess that is marked unless a second sign bears it out."""
        return cls(value, evidence if borne_out else CHECK + evidence)


@dataclass
class Guesses:
    """`roles` are for `data.columns`, and `keys` for the rest of `data`. `unfit` says why no method fits."""

    shape: Literal["sealed", "history", "prices", "offers", "unknown"] = "unknown"
    roles: dict[str, Guess] = field(default_factory=dict)
    keys: dict[str, Guess] = field(default_factory=dict)
    unfit: str | None = None

    def applied_to(self, settings: DataSettings) -> DataSettings:
        """The settings with every firm guess that they do not state themselves."""
        stated = settings.columns.model_dump(exclude_none=True)
        roles = {role: guess.value for role, guess in self.roles.items() if guess.firm} | stated
        keys = {key: guess.value for key, guess in self.keys.items() if guess.firm}
        keys = {key: value for key, value in keys.items() if key not in settings.model_fields_set}
        if "offers" in keys:
            keys["offers"] = Offers.model_validate(keys["offers"])
        return settings.model_copy(update=keys | {"columns": settings.columns.model_copy(update=roles)})
