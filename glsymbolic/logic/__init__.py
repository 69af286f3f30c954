"""Private: conditions, their notation, and the circuit that both Boolean engines read."""
