"""Chloe, in her several strengths."""

from .base import Observer
from .count import CountObserver
from .last_round import LastRoundObserver
from .neural import NeuralObserver
from .prior import PriorObserver
from .regression import RegressionObserver
from .trained import TrainedObserver

__all__ = [
    "CountObserver",
    "LastRoundObserver",
    "NeuralObserver",
    "Observer",
    "PriorObserver",
    "RegressionObserver",
    "TrainedObserver",
]
