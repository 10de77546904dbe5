"""File layouts, with one module for each kind of file or vendor."""
