"""From one expiry's quotes to its smile."""
