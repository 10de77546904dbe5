"""One pricer for each family of products, their registry, and the markets that they value on."""
