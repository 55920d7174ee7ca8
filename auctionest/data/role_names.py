"""The names that columns usually have, by role: patterns for a name in lower case, without spaces or punctuation."""

_ID = r"(id|no|nr|num|number|code|name)?"
ROLE_NAMES = {
    "auction": rf"(auction|tract|project|lot|contract|tender|letting|sale|listing|game){_ID}",
    "bid": r"(actual|total|final)?(bid|offer)(amount|amt|value|price|usd|eur)?|amount",
    "bidder": rf"(bidder|company|firm|vendor|contractor|supplier|user|player){_ID}",
    "group": r"(bidder|firm|player)(type|group|class)",
    "n_bidders": r"(n|num|numberof|nof)(bidders|bids)|bidders",
    "potential_bidders": r"(n|num|numberof)?(potential|invited|eligible|registered)(bidders|firms)|planholders",
    "reserve": r"reserve(price)?|(open|opening|start|starting|min|minimum)(bid|price)",
    "winner": rf"(winner|winningbidder|awardee|awardedto){_ID}",
    "price": r"(final|sale|closing|winning)price|winning(bid|amount)|award(ed)?(amount|price|value)",
    "allocation": r"sold|won|traded|trade",
    "transfer": r"payment|paid",
}
