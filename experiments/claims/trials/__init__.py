"""One run of an algorithm, counted and scored."""
