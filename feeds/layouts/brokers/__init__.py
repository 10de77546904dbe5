"""Layouts of what a broker reports: its executions and its positions."""
