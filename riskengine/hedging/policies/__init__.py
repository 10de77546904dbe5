"""One module for each value of ``hedge_with``. docs/hedging.md describes them."""
