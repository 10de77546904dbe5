"""Parsers of the dates, numbers, symbols and headings in a grid's cells."""
