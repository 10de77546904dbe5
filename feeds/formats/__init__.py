"""File formats, each decoded from bytes to a grid of cells: text, workbooks, XML, archives and Parquet."""
