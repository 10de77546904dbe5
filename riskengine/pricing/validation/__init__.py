"""Reference values from the papers and other software, recomputed."""
