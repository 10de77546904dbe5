"""One module for each family of products: its contract terms, defaults, checks, payoff and life cycle."""
