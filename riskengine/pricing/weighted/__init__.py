"""Variance weighted by the level of spot: corridors, knock-outs, gamma swaps, and the caps on them."""
