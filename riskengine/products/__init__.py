"""One module for each family of products: its terms, defaults, checks, payoff and life cycle."""
