"""Each kind of market data: its checks, its events and how it is stored."""
