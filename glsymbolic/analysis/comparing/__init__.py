"""Whether two designs or formulas are the same, and where each is the lower."""
