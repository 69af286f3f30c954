"""Probabilities as formulas."""
