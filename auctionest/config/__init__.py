"""From YAML and overrides to a validated config."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
