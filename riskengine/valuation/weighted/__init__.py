"""Pricers for swaps whose squared returns are weighted by the level of spot."""
