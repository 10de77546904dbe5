"""A pricer for each family of products, the registry of pricers, and the market that they value trades on."""
