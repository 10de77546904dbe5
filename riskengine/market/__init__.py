"""Calendars, realized variance, curves, forwards, smiles and the surface."""
