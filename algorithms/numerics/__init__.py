"""Arrays in, arrays out. Nothing here reads an entry."""
