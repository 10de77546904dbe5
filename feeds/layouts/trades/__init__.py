"""Layouts of trades: native tables, blotters, FpML and ORE."""
