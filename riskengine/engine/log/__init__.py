"""The event log, and the tables of inputs that follow from it."""
