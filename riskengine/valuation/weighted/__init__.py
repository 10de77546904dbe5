"""Pricers of swaps whose squared returns are weighted by where spot stands."""
