"""A durable store of the entries that were paid for."""
