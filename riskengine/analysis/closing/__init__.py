"""Closing the books: sign-off, reconciliation, exposure and the history of a trade."""
