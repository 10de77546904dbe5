"""What a broker reports: the versions of each execution, and the fills and trades that follow from them."""
