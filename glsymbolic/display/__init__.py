"""Private: drawing and rich text, from plain data."""
