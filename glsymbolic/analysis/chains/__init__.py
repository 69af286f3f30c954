"""Private: the Markov chain of a system, from its condition and the laws of its components."""
