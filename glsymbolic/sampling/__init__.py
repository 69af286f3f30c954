"""Private: the Monte Carlo engine."""
