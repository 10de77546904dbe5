"""Sensitivities, P&L explain, stress, value at risk, and plausibility checks on new trades."""
