"""The paper's two copycats: one counts pulls, one watches the end."""

import numpy as np

from ..inputs.arrays import Floats
from ..model.problem import Problem
from ..model.transcript import Transcript
from .base import Observer


class CountObserver(Observer):
    """Suspects the arms that are pulled most: the threshold Chloe of the paper's Lemma 1."""

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        return transcript.arm_counts


class LastRoundObserver(Observer):
    """Suspects the arms in the closing pulls: the later an arm was last played, the more."""

    def score(self, problem: Problem, transcript: Transcript) -> Floats:
        # Rounds are not announced; calibration finds how far back "closing" has to reach.
        ends = transcript.counts.cumsum() / max(transcript.n_pulls, 1)
        last_seen = np.zeros(problem.n_arms)
        np.maximum.at(last_seen, transcript.entry_arm, ends[transcript.entry_run])
        return last_seen
