"""Grids of implied volatilities. Each layout is brought to a row for each point, and ``points`` reads those."""
