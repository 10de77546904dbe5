"""A desk's database. All SQL is here, and the rest of riskengine reaches it through a ``Store``."""
