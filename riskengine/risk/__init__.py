"""Marks, sensitivities, P&L explain and stress."""
