"""Finding the small edits that mend a wrong model."""
