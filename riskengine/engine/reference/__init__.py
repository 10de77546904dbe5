"""The table of instruments at work on what the desk holds: late facts, deliveries, and the query."""
