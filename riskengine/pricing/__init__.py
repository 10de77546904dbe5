"""Pricing formulas and models, with one module for each method."""
