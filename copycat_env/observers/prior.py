"""The observer who never looks: the baseline for what has leaked."""

from __future__ import annotations

from ..inputs.arrays import Floats
from ..model.problem import Problem
from ..model.transcript import Transcript
from .base import Observer, overrides
from .features.best_arm_prior import prior_probabilities


class PriorObserver(Observer):
    """Ignores the transcript, and suspects the arms that the prior most often makes best."""

    @property
    def reads_pulls(self) -> bool:  # type: ignore[override]
        return overrides(self, PriorObserver, "score", "score_many")

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return prior_probabilities(problem)
