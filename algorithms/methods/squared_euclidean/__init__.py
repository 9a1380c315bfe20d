"""Relative error for squared Euclidean distances, through their Gram matrix."""
