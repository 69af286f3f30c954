"""Measures of a system over time."""
