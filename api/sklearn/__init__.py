"""scikit-learn estimators, which keep a few of the training items and not all."""

try:
    from sklearn.utils.validation import validate_data  # noqa: F401
except ImportError as error:
    raise ImportError("sublra.sklearn needs scikit-learn 1.6 or later: pip install 'sublra[sklearn]'.") from error

from sublra.sklearn.medoids import KMedoids
from sublra.sklearn.transformers import ClassicalMDS, DistanceEmbedding

__all__ = ["ClassicalMDS", "DistanceEmbedding", "KMedoids"]

# Pickles then name this module, and outlive any move of the files within it.
ClassicalMDS.__module__ = DistanceEmbedding.__module__ = KMedoids.__module__ = __name__
