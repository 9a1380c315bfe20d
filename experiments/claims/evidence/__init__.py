"""Which trials to run, and what they show of the reads and of the error."""
