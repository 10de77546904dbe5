"""The pricer of swaps and options on realized variance and volatility."""
