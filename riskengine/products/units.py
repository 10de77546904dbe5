"""The units in which a volatility desk quotes its trades and its risk."""

POINTS = 100.0
"""The factor that converts a volatility from a decimal to vol points."""
