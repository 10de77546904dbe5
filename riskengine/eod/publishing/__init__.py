"""A day that is worked out, stored beside what was published before."""
