"""What a command prints, draws and saves."""
