"""Trades: tables, blotters, FpML and ORE."""
