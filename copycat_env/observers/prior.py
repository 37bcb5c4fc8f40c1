"""The observer who never looks: the baseline for what has leaked."""

from ..inputs.arrays import Floats
from ..model.problem import Problem
from ..model.transcript import Transcript
from .base import Observer
from .features.best_arm_prior import chance_of_being_best


class PriorObserver(Observer):
    """Ignores the transcript, and suspects the arms that the prior most often makes best."""

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return chance_of_being_best(problem)
