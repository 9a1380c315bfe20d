"""What several methods share, and which reads entries."""
