"""The default method, in the order of its steps."""
