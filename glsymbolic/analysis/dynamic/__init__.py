"""Spares and the order of failures: a dynamic fault tree as a static top over blocks, each with a law of its own."""
