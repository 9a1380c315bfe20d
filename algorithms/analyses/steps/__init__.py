"""The steps that the analyses are made of. Nothing here is public."""
