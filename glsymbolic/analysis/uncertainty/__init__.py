"""What follows for a probability when the data itself is uncertain."""
