"""A solution to assignment 2."""

import numpy as np

from copycat_env import Observer, Problem, Transcript


class Counter(Observer):
    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        return transcript.counts @ np.abs(transcript.coefficients)


class Detective(Observer):
    """The finalists need no padding, so they vanish first; and a round opens with its leader."""

    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        last_seen = np.zeros(problem.n_arms)
        for run, (coefficients, _) in enumerate(transcript):
            last_seen[coefficients != 0] = run
        return -last_seen.argsort().argsort()
