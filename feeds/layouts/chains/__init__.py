"""Layouts of option chains: plain tables of quotes, screens arranged in blocks, and Cboe's downloads."""
