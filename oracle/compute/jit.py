"""The decorator for kernels, for the layers that may not import the metrics."""

from sublra.metrics.kernels.jit import kernel

__all__ = ["kernel"]
