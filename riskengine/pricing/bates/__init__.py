"""Bates's model, which is Heston's with jumps in spot: its calibration, and its distribution of realized variance."""
