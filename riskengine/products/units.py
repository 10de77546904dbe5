"""The units in which a volatility desk quotes its trades and its risk."""

POINTS = 100.0
"""Vol points in a volatility of one."""

BUCKETS = {"2w": 10, "1m": 21, "2m": 42, "3m": 63, "6m": 126, "9m": 189, "1y": 252, "18m": 378, "2y": 504}
"""The maturity buckets, in trading days."""
