"""Exact algebra on python-flint: rational functions, and closed forms in time."""
