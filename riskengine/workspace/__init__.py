"""A desk's folder, configuration and lock, and opening and migrating its database."""
