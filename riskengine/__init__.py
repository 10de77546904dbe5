"""An end-of-day risk engine for a volatility desk."""
