"""One likelihood for sealed bids and for winning prices, in which values are modelled and bids are solved for.

Amounts have the signs of a sale, and are taken on a `Scale`: in logs or in money. There, a bidder of the type t has

    value = level + spread * u_t(z),

where z is standard normal and private. A lot's level and spread are seen by all its bidders. Each is an index of the
lot's covariates, plus unobserved heterogeneity. A *position* is an amount less the level, over the spread.
"""
