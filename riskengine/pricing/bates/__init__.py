"""Bates's model: Heston's with jumps in spot. Its fit to a surface, and its law of daily realized variance."""
