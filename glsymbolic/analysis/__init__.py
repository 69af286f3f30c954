"""Private: the questions asked of a condition, answered by the engines."""
