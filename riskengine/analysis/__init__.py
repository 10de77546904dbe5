"""Answers to queries, and those that are computed and not stored."""
