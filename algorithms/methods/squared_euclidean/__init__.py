"""Relative error for squared Euclidean distances and all others of negative type, through their Gram matrix."""
