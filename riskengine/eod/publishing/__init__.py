"""Stores a computed day beside what was published before, and issues its tickets."""
