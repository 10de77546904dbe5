"""What a controller asks when closing the books: reconciliation, exposure and a trade's history."""
