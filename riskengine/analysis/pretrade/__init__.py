"""What a trader asks before dealing: quotes, stress, and the desk with trades added. Nothing here is stored."""
