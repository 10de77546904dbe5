"""Option chains: any table of quotes, those in blocks, and Cboe's downloads."""
