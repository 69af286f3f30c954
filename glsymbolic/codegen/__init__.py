"""A condition, or its probability, as the source of a function in C, Python or MATLAB."""
