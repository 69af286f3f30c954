"""Private: the Markov chain engine."""
