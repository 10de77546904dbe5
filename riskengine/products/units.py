"""The units in which a volatility desk quotes its trades and its risk."""

POINTS = 100.0
"""Vol points in a volatility of one."""
