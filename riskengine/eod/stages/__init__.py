"""The stages of a day after the fit: valuing the trades, and aggregating the books."""
