"""Values from the menu of expected outcomes of any trading game (Larsen and Zhang 2017)."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
