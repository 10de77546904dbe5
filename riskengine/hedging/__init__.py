"""Hedge targets, option strips, netting and tickets."""
