"""From cells to dates, numbers, symbols and headings."""
