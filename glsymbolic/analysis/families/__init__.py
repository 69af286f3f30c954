"""Private: systems of like components, solved for every number of them at once."""
