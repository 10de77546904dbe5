"""From bytes to a grid of cells: text, workbooks, XML, archives and Parquet."""
