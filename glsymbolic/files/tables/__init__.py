"""Rate tables, in CSV or xlsx."""
