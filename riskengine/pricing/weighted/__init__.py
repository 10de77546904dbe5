"""Variance that is weighted by where spot stands: corridors, knock-outs and the caps on them."""
