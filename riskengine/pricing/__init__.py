"""One module for each pricing method."""
