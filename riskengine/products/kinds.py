"""The products, in the families that are valued alike."""

SWAPS = ("variance_swap", "volatility_swap")
REALIZED_OPTIONS = ("variance_call", "variance_put", "volatility_call", "volatility_put")
REALIZED = SWAPS + REALIZED_OPTIONS
"""Contracts that pay on realized variance or volatility."""
ON_VARIANCE = ("variance_swap", "variance_call", "variance_put")

LISTED_OPTIONS = ("call", "put")
LISTED = (*LISTED_OPTIONS, "future", "underlying")
VIX_OPTIONS = ("vix_call", "vix_put")
VIX = (*VIX_OPTIONS, "vix_future")

CALLS = ("variance_call", "volatility_call", "call", "vix_call")
FUTURES = ("future", "vix_future")
PAID_UP_FRONT = (*LISTED_OPTIONS, *VIX_OPTIONS, "underlying")
"""Bought at a price per unit. A future costs nothing and pays its change in price."""

POINTS = 100.0
"""Vol points in a volatility of one."""
