"""The search for a GL-model with fewer operations and edges."""
