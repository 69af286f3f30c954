"""Private: the exact engine, on binary decision diagrams."""
