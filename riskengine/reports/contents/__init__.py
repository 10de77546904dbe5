"""Gathers the report's tables and charts from a stored day."""
