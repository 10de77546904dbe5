"""Layouts of implied volatility grids. Each is converted to one row for each point, which ``points`` then reads."""
