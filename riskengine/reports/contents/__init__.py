"""A day's rows, gathered for the report."""
