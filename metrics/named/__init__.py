"""The named metrics, a file for each family."""
