"""Layouts of trades: riskengine's own trades file, blotters, FpML and ORE."""
