"""From a table or an array to points, a matrix or a graph."""
