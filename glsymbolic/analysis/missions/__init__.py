"""Private: missions, whose phases each have a condition and a stress of their own."""
