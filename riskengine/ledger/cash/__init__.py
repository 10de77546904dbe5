"""Cash as a ledger: the payments that a trade's terms call for, and the entries that book them."""
