"""Oracles hand out the entries of a matrix and count them."""

from sublra.oracle.base import Oracle
from sublra.oracle.function import FunctionOracle
from sublra.oracle.graph.oracle import GraphOracle
from sublra.oracle.ledger import BudgetExceeded
from sublra.oracle.matrix import MatrixOracle
from sublra.oracle.points.oracle import DistanceOracle
from sublra.oracle.recorder import Recorder
from sublra.oracle.store.oracle import CachedOracle

__all__ = [
    "BudgetExceeded",
    "CachedOracle",
    "DistanceOracle",
    "FunctionOracle",
    "GraphOracle",
    "MatrixOracle",
    "Oracle",
    "Recorder",
]
