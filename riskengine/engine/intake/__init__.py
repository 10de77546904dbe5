"""From files to events, and the checks on them."""
