"""The first stage of a day: fitting each underlying's market, and packing it for storing."""
