"""Maps and statistics from a fit."""
