"""The first stage of a day: each underlying's market, fitted and stored."""
