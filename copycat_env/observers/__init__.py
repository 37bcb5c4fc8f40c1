"""Chloe, in her several strengths."""

from .base import Observer
from .neural import NeuralObserver
from .prior import PriorObserver
from .simple import CountObserver, LastRoundObserver
from .trained import TrainedObserver

__all__ = [
    "CountObserver",
    "LastRoundObserver",
    "NeuralObserver",
    "Observer",
    "PriorObserver",
    "TrainedObserver",
]
