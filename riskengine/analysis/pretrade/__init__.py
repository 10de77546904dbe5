"""Before a trade: quotes, and the desk with trades added. Nothing here stores anything."""
