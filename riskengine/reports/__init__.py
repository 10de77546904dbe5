"""A day's results as a page and a workbook, and any table as text for a terminal or a file."""
