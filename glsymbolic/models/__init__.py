"""Private: GL-models, their builders, verification and repair."""
