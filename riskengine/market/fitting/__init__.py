"""The steps that fit a smile to each expiry's quotes."""
