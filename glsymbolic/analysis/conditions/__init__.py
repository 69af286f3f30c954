"""Questions about a condition alone, with no data."""
