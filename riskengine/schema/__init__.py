"""Every table that a desk stores or publishes, with each column declared once.

The database's tables and views, the terminal, the workbook, the pages and the reference all take a column's type,
unit, decimals, heading and help from here. The package imports only the standard library, so a query starts quickly.
"""
