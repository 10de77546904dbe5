"""Parsers of the dates, numbers, symbols and headings in a file's cells."""
