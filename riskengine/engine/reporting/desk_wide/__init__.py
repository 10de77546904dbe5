"""Figures that cut across underlyings and currencies, from what the days have published."""
