"""Contracts as frozen values: terms, payoffs and units."""
